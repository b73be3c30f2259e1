/* ---- The public calls ---- */

enum { LONGEST_DELAY = $longest_delay };

$call_tables

void NAME_init(NAME_state *state)
{
    unsigned char *bytes = (unsigned char *)state;
    for (unsigned long k = 0; k < sizeof *state; k++) {
        bytes[k] = 0;
    }
    z_start(state, initial);
    state->trusted = 1;
    state->is_sound = NAME_arithmetic_is_sound();
}

/* A missing sample may be anything. No run of the model has an infinite one. */
static interval sample(double value, int *alarm)
{
    *alarm |= !isfinite(value) && !isnan(value);
    return isfinite(value) ? point(value) : whole_line();
}

void NAME_step(NAME_state *state, const double *y, const double *u, NAME_estimate *estimate)
{
    if (refuses_the_step(state, estimate)) {
        return;
    }
    interval samples[Z_OUTPUTS + Z_INPUTS], before[Z_STATES];
    int alarm = 0;
    for (int k = 0; k < Z_OUTPUTS; k++) {
        /* A late output's first samples say nothing. */
        samples[k] = state->steps < output_delay[k] ? whole_line() : sample(y[k], &alarm);
    }
    for (int j = 0; j < Z_INPUTS; j++) {
        samples[Z_OUTPUTS + j] = sample(u[j], &alarm);
    }
    state->steps += state->steps < LONGEST_DELAY;
    for (int i = 0; i < Z_STATES; i++) {
        before[i] = clamped(state->z_predicted[i], z_range[i]);
    }

    z_update(state, samples, samples + Z_OUTPUTS);
#if HAS_UNKNOWN
    interval unknown[NAME_UNKNOWN_INPUTS];
    for (int i = 0; i < NAME_UNKNOWN_INPUTS; i++) {
        unknown[i] = z_image(state, &unknown_rows[i], unknown_entries, state->z_rows[Z_VARIABLES]);
    }
#endif
    z_predict(state);

    /* On an alarm, the boxes are those from before the samples. The next state is anywhere in the domain. */
    alarm |= state->z_alarm;
    for (int i = 0; i < Z_STATES && alarm; i++) {
        state->z_box[i] = before[i];
    }
    if (alarm) {
        z_start(state, z_range);
    }
    state->trusted = !alarm && (state->trusted || are_bounded(state->z_box, NAME_STATES));

    for (int i = 0; i < NAME_STATES; i++) {
        estimate->state_lower[i] = state->z_box[i].lower;
        estimate->state_upper[i] = state->z_box[i].upper;
    }
#if HAS_PARAMETERS
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        estimate->parameter_lower[p] = state->z_box[NAME_STATES + p].lower;
        estimate->parameter_upper[p] = state->z_box[NAME_STATES + p].upper;
    }
#endif
#if HAS_UNKNOWN
    for (int i = 0; i < NAME_UNKNOWN_INPUTS; i++) {
        const interval box = alarm ? unknown_range[i] : clamped(unknown[i], unknown_range[i]);
        estimate->input_lower[i] = box.lower;
        estimate->input_upper[i] = box.upper;
    }
#else
    estimate->input_lower[0] = estimate->input_upper[0] = 0;
#endif
    estimate->alarm = alarm;
    estimate->trusted = state->trusted;
}
