/* ---- Tolerances with a slew limit ----
 *
 * Each parameter's box is cut into slices. A slice predicts the state as if the parameter lay in it, and is
 * refuted once that misses the observer's box or a sample. The slice with the true value never is.
 */

enum { SLICES = $slices, COARSEST = $coarsest }; /* a box is cut anew once it is no wider than COARSEST slices */

$slew_limits

/* Cuts a parameter's box into slices that know no more of the state than x. */
static void cut(NAME_state *state, int p, interval box, const interval *x)
{
    double edge = box.lower;
    for (int s = 0; s < SLICES; s++) {
        const double share = (double)(s + 1) / SLICES;
        const double next = clamped(point(box.lower * (1 - share) + box.upper * share), between(edge, box.upper)).lower;
        state->slices[p][s] = between(edge, next);
        state->is_live[p][s] = 1;
        for (int i = 0; i < ALL_STATES; i++) {
            state->slice_states[p][s][i] = x[i];
        }
        edge = next;
    }
}

static void forget_parameters(NAME_state *state)
{
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        cut(state, p, parameter_range[p], domain);
    }
}

/* The hull of each parameter's live slices. Returns 1 if some parameter has none. */
static int bound_parameters(const NAME_state *state, interval *boxes)
{
    int alarm = 0;
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        boxes[p] = between(HUGE_VAL, -HUGE_VAL);
        for (int s = 0; s < SLICES; s++) {
            if (state->is_live[p][s]) {
                boxes[p].lower = lesser(boxes[p].lower, state->slices[p][s].lower);
                boxes[p].upper = greater(boxes[p].upper, state->slices[p][s].upper);
            }
        }
        alarm |= boxes[p].lower > boxes[p].upper;
    }
    return alarm;
}

/* Where a parameter may be, up to one step later. */
static interval moved(interval box, int p)
{
    return slew_limit[p] > 0 ? clamped(plus_or_minus(box, slew_limit[p]), parameter_range[p]) : box;
}

/* Tests one slice against the samples, and predicts its next state. `theta` has every parameter's box. */
static void predict_slice(NAME_state *state, int p, int s, const interval *samples, const interval *theta)
{
    interval signal[SIGNALS], sides[EQUATIONS], *x = state->slice_states[p][s];
    for (int k = 0; k < FIRST_TERM; k++) {
        signal[k] = k < OUTPUTS ? point(0) : k < FIRST_STATE ? samples[k] : x[k - FIRST_STATE];
    }
#if HAS_TERMS
    bound_terms_at(signal, x, x, theta);
#else
    (void)theta;
#endif
    bound_sides(signal, sides);
    for (int k = 0; k < OUTPUTS; k++) {
        state->is_live[p][s] &= !are_apart(with_unknown(sides, ALL_STATES + k, unknown_range), samples[k]);
    }
    for (int i = 0; i < ALL_STATES; i++) {
        x[i] = with_unknown(sides, i, unknown_range);
    }
}

/* Takes one step with the observer's boxes in `signal`. Returns 1 if the samples contradict the slew limits. */
static int refute_slices(NAME_state *state, const interval *signal, interval *boxes)
{
    interval known[SIGNALS], theta[NAME_PARAMETERS], *x = known + FIRST_STATE;
    for (int k = 0; k < SIGNALS; k++) {
        known[k] = signal[k];
    }
#if HAS_NARROWING
    for (int r = 0; r < NARROWINGS; r++) {
        meet(&known[narrowed[r]], weighted_sum(&narrowing_rows[r], narrowing_entries, known));
    }
#endif
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        for (int s = 0; s < SLICES; s++) {
            for (int i = 0; i < ALL_STATES; i++) {
                state->is_live[p][s] &= !meet(&state->slice_states[p][s][i], x[i]);
            }
        }
    }
    if (bound_parameters(state, boxes)) {
        return 1;
    }
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        int is_coarse = 0;
        for (int s = 0; s < SLICES; s++) {
            const interval slice = state->slices[p][s];
            is_coarse |= state->is_live[p][s] && COARSEST * (slice.upper - slice.lower) >= boxes[p].upper - boxes[p].lower;
        }
        if (is_coarse) {
            cut(state, p, boxes[p], x);
        }
        theta[p] = moved(boxes[p], p);
    }
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        for (int s = 0; s < SLICES; s++) {
            theta[p] = moved(state->slices[p][s], p);
            if (state->is_live[p][s]) {
                predict_slice(state, p, s, known, theta);
            }
        }
        theta[p] = moved(boxes[p], p);
    }
    const int alarm = bound_parameters(state, boxes);
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        for (int s = 0; s < SLICES; s++) {
            state->slices[p][s] = moved(state->slices[p][s], p);
        }
    }
    return alarm;
}

/* Adds the parameters' boxes, and their alarm, to a step's estimate. After any alarm they are their ranges. */
static void estimate_parameters(NAME_state *state, const interval *signal, NAME_estimate *estimate)
{
    interval boxes[NAME_PARAMETERS];
    if (estimate->trusted && refute_slices(state, signal, boxes)) {
        estimate->alarm = 1;
        estimate->trusted = 0;
    }
    if (!estimate->trusted) {
        forget_parameters(state);
    }
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        estimate->parameter_lower[p] = estimate->trusted ? boxes[p].lower : parameter_range[p].lower;
        estimate->parameter_upper[p] = estimate->trusted ? boxes[p].upper : parameter_range[p].upper;
    }
}
