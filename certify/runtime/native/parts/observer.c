/* ---- A certified observer. An answer's evidence is the box that was predicted for its row. ---- */

enum { ANSWER_EVIDENCE = 2 * ALL_STATES, ANSWER_STATES = ALL_STATES, MEMORY = OLDEST };
#if HAS_PARAMETERS
enum { ANSWER_PARAMETERS = NAME_PARAMETERS };
#else
enum { ANSWER_PARAMETERS = 0 };
#endif
#if HAS_ZONOTOPE
enum { CARRIES_GAPS = 1 };
#else
enum { CARRIES_GAPS = 0 };
#endif

/* Forgets the past. `ends` holds the next state. Without it, that is anywhere in the domain. */
PUBLIC void begin_again(NAME_state *state, const double *ends, int trusted, int steps)
{
    NAME_init(state);
    if (ends) {
        interval x[ALL_STATES];
        for (int i = 0; i < ALL_STATES; i++) {
            x[i] = between(-ends[i], ends[ALL_STATES + i]);
        }
        start_from(state, x);
    } else {
        forget(state);
    }
    state->trusted = trusted;
#if HAS_LATE_OUTPUTS
    state->steps = steps < LONGEST_DELAY ? steps : LONGEST_DELAY;
#endif
}

/* Takes one step, writes the answer from its evidence on, and returns its flags. */
static int answer_row(NAME_state *state, const double *y, const double *u, double *answer)
{
    NAME_estimate e;
    answer = put_box(answer, state->predicted, ALL_STATES);
    NAME_step(state, y, u, &e);
    answer = put_ends(answer, e.state_lower, e.state_upper, ALL_STATES);
    answer = put_ends(answer, e.input_lower, e.input_upper, UNKNOWN);
    int flags = (e.alarm ? FLAG_ALARM : 0) | (e.trusted ? 0 : FLAG_UNTRUSTED);
#if HAS_PARAMETERS
    put_ends(answer, e.parameter_lower, e.parameter_upper, NAME_PARAMETERS);
    if (e.alarm && state->trusted && state->is_sound) {
        flags = FLAG_REFUTED; /* only the parameters' alarm leaves the observer trusted */
    }
#endif
#if HAS_HIDDEN
    flags |= state->has_a_stand_in ? FLAG_STAND_IN : 0;
#endif
    if (fetestexcept(FE_OVERFLOW)) {
        flags |= FLAG_OVERFLOWED;
    }
    return flags;
}
