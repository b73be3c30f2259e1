/* ---- As a member of the bank ---- */

/* Takes one step, and meets the bank's boxes with the member's own. Returns 1 for an alarm.
 * `start` is null, or the box that the member starts from at this step. */
static int serve(NAME_state *state, const interval *start, const bank_step *step)
{
    interval signal[SIGNALS], unknown[$input_room];
    if (start) {
        start_from(state, start);
    } else if (!state->is_following && are_bounded(step->x, ALL_STATES)) {
        start_from(state, step->x); /* a gap has cost it its own box */
    }
    int alarm = advance(state, step->y, step->u, signal, unknown);
    for (int i = 0; i < ALL_STATES; i++) {
        alarm |= meet(&step->x[i], signal[FIRST_STATE + i]);
        alarm |= meet(&step->predicted[i], state->predicted[i]);
    }
#if HAS_UNKNOWN
    for (int i = 0; i < UNKNOWN; i++) {
        alarm |= meet(&step->unknown[i], unknown[i]);
    }
#endif
    return alarm;
}
