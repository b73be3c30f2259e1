/* ---- The observer: the state is a sum over past samples, boxes and terms ---- */

/* Finds the observer's own box. Returns 1 if two boxes that both hold the state are apart. */
static int observe(NAME_state *state, interval *signal, interval *own)
{
    double largest[SIGNALS];
    int alarm = 0;
#if HAS_SENSOR_TERMS
    /* These filters use only the sensors' terms that do not need the present state. */
    bound_terms_on(signal, inner_point, domain);
    record(state, signal, FIRST_TERM, SIGNALS);
#else
    (void)signal;
#endif
    find_largest(state, largest);
    for (int i = 0; i < ALL_STATES; i++) {
        own[i] = filtered(state, &state_filters[i], state->age, largest);
        alarm |= are_apart(own[i], domain[i]);
        own[i] = clamped(own[i], domain[i]);
        if (state->age == 0) {
            alarm |= meet(&own[i], state->start[i]);
        }
    }
#if HAS_SENSOR_TERMS

    /* With a box for the state, all the sensors' terms can correct it. */
    bound_terms_on(signal, own, own);
    record(state, signal, FIRST_TERM, SIGNALS);
    find_largest(state, largest);
#endif
#if HAS_SECOND_PASS
    for (int i = 0; i < ALL_STATES; i++) {
        alarm |= meet(&own[i], filtered(state, &${second_filters}[i], state->age, largest));
    }
#endif
    return alarm;
}
