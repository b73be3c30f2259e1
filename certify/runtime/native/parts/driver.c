/* ---- The calls that library.py makes ----
 *
 * An answer is a row of doubles: the samples, the evidence for a diagnosis, the boxes of the state, the
 * unknown inputs and the parameters, and last the flags.
 */

enum {
    ANSWER_SAMPLES = NAME_OUTPUTS + NAME_INPUTS,
    ANSWER_FLAGS = ANSWER_SAMPLES + ANSWER_EVIDENCE + 2 * (ANSWER_STATES + NAME_UNKNOWN_INPUTS + ANSWER_PARAMETERS)
};

PUBLIC void describe(long long *facts)
{
    facts[0] = sizeof(NAME_state);
    facts[1] = MEMORY;
    facts[2] = CARRIES_GAPS;
    facts[3] = NAME_arithmetic_is_sound();
    facts[4] = ANSWER_SAMPLES;
    facts[5] = ANSWER_EVIDENCE;
    facts[6] = 2 * ANSWER_STATES;
    facts[7] = 2 * NAME_UNKNOWN_INPUTS;
    facts[8] = 2 * ANSWER_PARAMETERS;
}

PUBLIC void begin(NAME_state *state)
{
    NAME_init(state);
}

/* Answers rows of [y; u], up to an alarm or an overflow, and returns how many. */
PUBLIC int take_rows(NAME_state *state, const double *samples, int rows, double *answer)
{
    if (fetestexcept(FE_OVERFLOW)) {
        feclearexcept(FE_OVERFLOW);
    }
    for (int row = 0; row < rows; row++, samples += ANSWER_SAMPLES, answer += ANSWER_FLAGS + 1) {
        for (int s = 0; s < ANSWER_SAMPLES; s++) {
            answer[s] = samples[s];
        }
        const int flags = answer_row(state, samples, samples + NAME_OUTPUTS, answer + ANSWER_SAMPLES);
        answer[ANSWER_FLAGS] = flags;
        if (flags & (FLAG_ALARM | FLAG_OVERFLOWED)) {
            return row + 1;
        }
    }
    return rows;
}
