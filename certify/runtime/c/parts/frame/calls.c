/* ---- The public calls ---- */

void NAME_init(NAME_state *state)
{
    unsigned char *bytes = (unsigned char *)state;
    for (unsigned long k = 0; k < sizeof *state; k++) {
        bytes[k] = 0;
    }
    start_from(state, initial);
#if IS_WINDOW
    for (int i = 0; i < ALL_STATES; i++) {
        state->centre[i] = initial_centre[i];
    }
    start_window(state, 0);
#endif
#if HAS_PARAMETERS
    forget_parameters(state);
#endif
    state->is_sound = NAME_arithmetic_is_sound();
}

void NAME_step(NAME_state *state, const double *y, const double *u, NAME_estimate *estimate)
{
    if (refuses_the_step(state, estimate)) {
        return;
    }
    interval signal[SIGNALS], unknown[$input_room], *x = signal + FIRST_STATE;
#if HAS_MEMBERS
    pass_the_gates(state, y, u);
#endif
    int alarm = advance(state, y, u, signal, unknown);
#if HAS_MEMBERS
    alarm = meet_the_members(state, signal, u, unknown, alarm);
#endif

#if CAN_START_AFRESH
#if HAS_HIDDEN
    state->trusted &= !alarm;
    for (int i = 0; i < ALL_STATES && state->has_a_stand_in; i++) {
        x[i] = is_hidden[i] ? whole_line() : x[i];
    }
#if HAS_UNKNOWN
    for (int i = 0; i < UNKNOWN && state->has_a_stand_in; i++) {
        unknown[i] = is_hidden_input[i] ? whole_line() : unknown[i];
    }
#endif
#else
    state->trusted = !alarm && (state->trusted || are_bounded(x, ALL_STATES));
#endif
    if (alarm) {
        forget(state);
    }
#else
    state->trusted &= !alarm; /* it cannot start afresh, so the observer runs on */
#endif

    for (int i = 0; i < NAME_STATES; i++) {
        estimate->state_lower[i] = x[i].lower;
        estimate->state_upper[i] = x[i].upper;
    }
#if HAS_UNKNOWN
    for (int i = 0; i < UNKNOWN; i++) {
        estimate->input_lower[i] = unknown[i].lower;
        estimate->input_upper[i] = unknown[i].upper;
    }
#else
    estimate->input_lower[0] = estimate->input_upper[0] = 0;
#endif
    estimate->alarm = alarm;
    estimate->trusted = state->trusted;
#if HAS_PARAMETERS
    estimate_parameters(state, signal, estimate);
#endif
}
