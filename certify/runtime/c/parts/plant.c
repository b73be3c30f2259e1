/* ---- The plant ---- */

$ranges

#if HAS_PARAMETERS
$parameter_ranges

#endif
$settled
$lookup_tables
#if HAS_TERM_RANGES

/* 1 if no point of the signals' boxes gives a named term a value in its range. */
$range_test
#endif
#if HAS_TERMS

/* A term is its curved part at the centre of the state's box, give or take its slopes times the box's
 * radius, plus a rest. The rest holds the tolerances, the jumps and the unknown inputs. */
enum { TERMS = $terms, VARIABLES = SIGNALS + $pieces };

$curved_parts

$nominal_map
#if HAS_RESTS

$rests
#endif
#if HAS_TRAVEL

$travel
#endif

$term_sources

/* Bounds the terms' channels in `signal`, from its inputs and from the box x. `around` is the box on
 * which the curved parts are taken. */
#if HAS_PARAMETERS
static void bound_terms_at(interval *signal, const interval *around, const interval *x, const interval *theta)
#else
static void bound_terms_on(interval *signal, const interval *around, const interval *x)
#endif
{
    interval v[VARIABLES], parts[TERMS + 2 * ALL_STATES], nominal[TERMS], channel[3 * TERMS];
#if HAS_PARAMETERS
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        v[VARIABLES - NAME_PARAMETERS + p] = theta[p];
    }
#endif
    for (int j = 0; j < INPUTS; j++) {
        v[FIRST_INPUT + j] = clamped(signal[FIRST_INPUT + j], input_range[j]);
    }
    for (int i = 0; i < ALL_STATES; i++) {
        const ball b = ball_of(around[i]);
        v[FIRST_STATE + i] = about(b.centre);
        parts[TERMS + i] = point(b.centre);
        parts[TERMS + ALL_STATES + i] = between(-b.radius, b.radius);
    }
    curved_parts(v, parts);
    for (int t = 0; t < TERMS; t++) {
        nominal[t] = weighted_sum(&nominal_rows[t], nominal_entries, parts);
        channel[t] = nominal[t];
    }
#if HAS_RESTS

    interval rest[TERMS];
    for (int i = 0; i < ALL_STATES; i++) {
        v[FIRST_STATE + i] = x[i];
    }
    rests(v, rest);
    for (int t = 0; t < TERMS; t++) {
        channel[t] = sum(nominal[t], rest[t]);
    }
#else
    (void)x;
#endif
#if HAS_TRAVEL

    /* Each term's mean and tilt over the step, within which the state travels. */
#if HAS_RESTS
    for (int i = 0; i < ALL_STATES; i++) {
        v[FIRST_STATE + i] = clamped(plus_or_minus(x[i], travel[i]), domain[i]);
    }
    rests(v, rest);
#endif
    for (int t = 0; t < TERMS; t++) {
#if HAS_RESTS
        const double swing = rounded_up(width_of(rest[t]) + term_drift[t]);
        channel[TERMS + t] = plus_or_minus(sum(nominal[t], rest[t]), term_shift[t]);
#else
        const double swing = term_drift[t];
        channel[TERMS + t] = plus_or_minus(nominal[t], term_shift[t]);
#endif
        channel[2 * TERMS + t] = plus_or_minus(point(0), swing / 4);
    }
#endif

    for (int c = 0; c < TERM_CHANNELS; c++) {
        signal[FIRST_TERM + c] = channel[term_source[c]];
    }
}

#if HAS_PARAMETERS
static void bound_terms_on(interval *signal, const interval *around, const interval *x)
{
    bound_terms_at(signal, around, x, parameter_range);
}

#endif
static void bound_terms(interval *signal)
{
    bound_terms_on(signal, signal + FIRST_STATE, signal + FIRST_STATE);
}
#endif

$equation_map
#if HAS_NARROWING

$narrowing
#endif
#if HAS_CORNERS

$nonlinear_rows
#endif

/* Both sides of the plant's equations, without the unknown inputs d: the next state less G d, and then
 * the outputs less their samples, which is -H d. */
static void bound_sides(const interval *signal, interval *sides)
{
    for (int r = 0; r < EQUATIONS; r++) {
        sides[r] = weighted_sum(&equation_rows[r], equation_entries, signal);
    }
#if HAS_CORNERS
    add_nonlinear_rows(signal, sides);
#endif
}
#if HAS_UNKNOWN

$effect_map
#endif

/* One of those sides, with the unknown inputs put back. */
static interval with_unknown(const interval *sides, int r, const interval *unknown)
{
#if HAS_UNKNOWN
#if HAS_SLEW_ROWS
    interval present[UNKNOWN];
    for (int i = 0; i < UNKNOWN; i++) {
        present[i] = slew_row[i] ? difference(point(0), sides[slew_row[i]]) : unknown[i];
    }
    return sum(sides[r], weighted_sum(&effect_rows[r], effect_entries, present));
#else
    return sum(sides[r], weighted_sum(&effect_rows[r], effect_entries, unknown));
#endif
#else
    (void)unknown;
    return sides[r];
#endif
}
