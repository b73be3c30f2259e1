/* ---- The zonotope filter alone. Any parameters are among its states. ----
 *
 * An answer's evidence is the signal that missed and by how much, and then a 1 for each output whose turn
 * could not be told.
 */

enum { ANSWER_EVIDENCE = 2 + Z_OUTPUTS, ANSWER_STATES = Z_STATES, ANSWER_PARAMETERS = 0, MEMORY = 0, CARRIES_GAPS = 1 };

/* Forgets the past. The next state is anywhere in the domain. */
PUBLIC void begin_again(NAME_state *state, const double *no_ends, int trusted, int steps)
{
    NAME_init(state);
    z_start(state, z_range);
    state->trusted = trusted;
    state->steps = steps < LONGEST_DELAY ? steps : LONGEST_DELAY;
}

/* Takes one step, writes the answer from its evidence on, and returns its flags. */
static int answer_row(NAME_state *state, const double *y, const double *u, double *answer)
{
    NAME_estimate e;
    NAME_step(state, y, u, &e);
    for (int i = 0; i < Z_STATES && !state->is_sound; i++) {
        state->z_box[i] = whole_line();
    }
    *answer++ = state->z_missed_signal;
    *answer++ = state->z_miss;
    for (int k = 0; k < Z_OUTPUTS; k++) {
#if HAS_TURNS
        *answer++ = state->is_uncounted[k];
#else
        *answer++ = 0;
#endif
    }
    answer = put_box(answer, state->z_box, Z_STATES);
    put_ends(answer, e.input_lower, e.input_upper, NAME_UNKNOWN_INPUTS);
    return (e.alarm ? FLAG_ALARM : 0) | (e.trusted ? 0 : FLAG_UNTRUSTED);
}
