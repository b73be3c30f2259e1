/* ---- The observer: an ellipsoid around a centre, with gains for each cell of the known signals ----
 *
 * The state is within `radius` of the centre, in the norm of the certificate's P. A cell's LMI gives
 *
 *     next radius^2 = DECAY radius^2 + the sum of each channel's multiplier times its half-width^2.
 *
 * Rounding and missing samples move the next centre. The norm of that move is added to the radius. A missing
 * output may instead count as wider noise, if that costs less.
 */

enum {
    KEPT = $kept, /* all states but those of late inputs, which the cells take as they act */
    CELL_CHANNELS = $cell_channels,
    /* A cell's weights take these, each from its place on. */
    ON_SAMPLES = 0,
    ON_CENTRE = ON_SAMPLES + FIRST_STATE,
    ON_ONE = ON_CENTRE + KEPT,
    ON_TERMS = ON_ONE + 1,
    CELL_PARTS = ON_TERMS + CELL_CHANNELS
};

#define DECAY $decay

$quadratic_tables

/* At least a sum of products, none of them negative, that was rounded to this total. */
static double above_sum(double total)
{
    return widened(total, total, (2 * CELL_PARTS + 8) * EPSILON).upper;
}

static double above_root(double total)
{
    return widened(0, sqrt(above_sum(total)), 12 * EPSILON).upper;
}

/* At least the norm of any vector whose entries have at most these sizes. */
static double norm_of(const double *size)
{
    double total = 0;
    for (int i = 0; i < KEPT; i++) {
        double weighted = TINY;
        for (int j = 0; j < KEPT; j++) {
            weighted += size_of_p[i][j] * size[j];
        }
        total += size[i] * weighted;
    }
    return above_root(total);
}

/* Takes the ellipsoid around the box x, if it is smaller than the present one. */
static void enclose_the_box(NAME_state *state, const interval *x)
{
    double half_width[KEPT];
    for (int i = 0; i < KEPT; i++) {
        half_width[i] = ball_of(x[kept_state[i]]).radius;
    }
    const double radius = norm_of(half_width);
    if (radius < state->radius) {
        state->radius = radius;
        for (int i = 0; i < KEPT; i++) {
            state->centre[i] = ball_of(x[kept_state[i]]).centre;
        }
    }
}
#if HAS_LATE_INPUTS

$late_inputs

/* Puts each late input's earlier sample in the place of this one, and keeps this one until it acts. */
static void delay_inputs(NAME_state *state, interval *acting)
{
    for (int j = 0; j < INPUTS; j++) {
        for (int lag = 0; lag < input_lag[j]; lag++) {
            const interval older = state->late_inputs[j][lag];
            state->late_inputs[j][lag] = acting[FIRST_INPUT + j];
            acting[FIRST_INPUT + j] = older;
        }
    }
}
#endif
#if HAS_AXES

$axes

/* The cell that the samples show the plant to be in, or -1. Only a missing sample can fit none. */
static int cell_of(const interval *acting)
{
    int cell = 0;
    for (int a = 0; a < AXES; a++) {
        const interval logged = acting[axis_signal[a]];
        int first = axis_start[a], last = axis_start[a + 1] - 1;
        while (first < last) {
            const int middle = first + (last - first) / 2;
            if (logged.upper <= axis_samples[middle].upper) {
                last = middle;
            } else {
                first = middle + 1;
            }
        }
        if (logged.lower < axis_samples[first].lower) {
            return -1;
        }
        cell = cell * (axis_start[a + 1] - axis_start[a]) + axis_cell[first];
    }
    return cell;
}
#endif
#if HAS_CELL_TERMS

enum { CELL_TERMS = $cell_terms, CELL_VARIABLES = SIGNALS + $cell_pieces };

$cell_formulas

$cell_term_tables

/* The cell's part of the whole range of an input or a state. */
static interval range_in(int cell, int s, interval whole)
{
#if HAS_AXES
    for (int a = 0; a < AXES; a++) {
        if (s == axis_variable[a]) {
            return cell_range[(long)cell * AXES + a];
        }
    }
#else
    (void)cell;
    (void)s;
#endif
    return whole;
}

/* What a term's channel may be at a point: curved - middle * centre + R * radius, for slopes of middle +- R. */
static interval less_slopes(interval curved, const double *slopes, const ball *at)
{
    double linear = 0, size = 0, spread = 0;
    for (int i = 0; i < KEPT; i++) {
        linear += slopes[i] * at[i].centre;
        size += fabs(slopes[i] * at[i].centre);
        spread += slopes[KEPT + i] * at[i].radius;
    }
    return plus_or_minus(difference(curved, point(linear)), above_sum(spread + size * (KEPT + 8) * EPSILON));
}

/* Bounds the cell's channels, apart from their slopes in the states that no sensor reads: the LMI pays for
 * those. Such a state stands at the centre, clipped to the cell. One that is read stands in its box in x. */
static void bound_cell_terms(const NAME_state *state, int cell, const interval *acting, const interval *x, ball *q)
{
    const long first = (long)cell * CELL_TERMS;
    interval v[CELL_VARIABLES], side[KEPT], box[KEPT], channel[3 * CELL_TERMS] = {{0, 0}};
    ball at[KEPT];
    for (int j = 0; j < INPUTS; j++) {
        v[FIRST_INPUT + j] = clamped(acting[FIRST_INPUT + j], range_in(cell, FIRST_INPUT + j, input_range[j]));
    }
    for (int i = 0; i < KEPT; i++) {
        const int s = FIRST_STATE + kept_state[i];
        side[i] = range_in(cell, s, domain[kept_state[i]]);
        box[i] = clamped(x[kept_state[i]], side[i]);
        at[i] = ball_of(is_read[i] ? box[i] : clamped(point(state->centre[i]), side[i]));
        v[s] = about(at[i].centre);
    }
    cell_curved_parts(cell, v, channel);
    for (int t = 0; t < CELL_TERMS; t++) {
        channel[t] = less_slopes(channel[t], cell_slopes[first + t], at);
    }
#if HAS_CELL_RESTS

    interval rest[CELL_TERMS] = {{0, 0}};
#endif
#if HAS_CELL_TRAVEL

    /* Each term's mean and tilt over the step, within which the state travels. */
#if HAS_CELL_RESTS
    for (int i = 0; i < KEPT; i++) {
        v[FIRST_STATE + kept_state[i]] = clamped(plus_or_minus(box[i], cell_travel[cell][i]), side[i]);
    }
    cell_rests(cell, v, rest);
#endif
    for (int t = 0; t < CELL_TERMS; t++) {
        interval mean = channel[t];
        double swing = cell_drift[first + t][0];
#if HAS_CELL_RESTS
        rest[t] = clamped(rest[t], cell_span[first + t]);
        mean = sum(mean, rest[t]);
        swing = rounded_up(swing + width_of(rest[t]));
#endif
        channel[CELL_TERMS + t] = plus_or_minus(mean, cell_drift[first + t][1]);
        channel[2 * CELL_TERMS + t] = plus_or_minus(point(0), swing / 4);
    }
#endif
#if HAS_CELL_RESTS

    for (int i = 0; i < KEPT; i++) {
        v[FIRST_STATE + kept_state[i]] = box[i];
    }
    cell_rests(cell, v, rest);
    for (int t = 0; t < CELL_TERMS; t++) {
        channel[t] = sum(channel[t], clamped(rest[t], cell_span[first + t]));
    }
#endif

    for (int c = 0; c < CELL_CHANNELS; c++) {
        q[c] = ball_of(channel[cell_source[(long)cell * CELL_CHANNELS + c]]);
    }
}
#endif

/* One row of a cell's weights times the parts' centres. Its radius pays for rounding alone. */
static ball weighed(int cell, int r, const ball *parts)
{
    const double *weight = cell_weights[(long)cell * 2 * KEPT + r];
    ball total = {0, 0};
    for (int k = 0; k < CELL_PARTS; k++) {
        total.centre += weight[k] * parts[k].centre;
        total.radius += weight_error[r][k] * (fabs(parts[k].centre) + parts[k].radius);
    }
    total.radius = isfinite(total.centre) ? above_sum(total.radius) : HUGE_VAL;
    return total;
}

/* What the ellipsoid and this step's samples together say of one state. */
static interval corrected(const NAME_state *state, int cell, int i, const ball *parts)
{
    const double *weight = cell_weights[((long)cell * 2 + 1) * KEPT + i];
    ball b = weighed(cell, KEPT + i, parts);
    b.radius += cell_reach[cell][i] * state->radius + cell_noise[cell][i];
    for (int k = 0; k < CELL_PARTS; k++) {
        b.radius += fabs(weight[k]) * parts[k].radius;
    }
    b.radius = above_sum(b.radius);
    return interval_of(b);
}

static void move_the_ellipsoid(NAME_state *state, int cell, const ball *parts)
{
    double level = DECAY * state->radius * state->radius + cell_drive[cell], error[KEPT];
    double as_noise = 0, by_outputs = 0, by_inputs = 0;
#if HAS_CELL_TERMS
    for (int c = 0; c < CELL_CHANNELS; c++) {
        const double scaled = root_of_multiplier[cell][c] * parts[ON_TERMS + c].radius;
        level += scaled * scaled;
    }
#endif
    for (int k = 0; k < OUTPUTS; k++) {
        const double doubt = parts[ON_SAMPLES + k].radius, scaled = root_of_noise_multiplier[cell][k] * doubt;
        as_noise += scaled * (scaled + 2 * root_of_noise_multiplier[cell][k] * output_noise[k]);
        by_outputs += sample_push[cell][k] * doubt;
    }
    for (int s = FIRST_INPUT; s < FIRST_STATE; s++) {
        by_inputs += sample_push[cell][s] * parts[ON_SAMPLES + s].radius;
    }
    for (int i = 0; i < KEPT; i++) {
        const ball b = weighed(cell, i, parts);
        state->centre[i] = b.centre;
        error[i] = b.radius;
    }
    const double radius = lesser(above_root(level) + by_outputs, above_root(level + as_noise));
    state->radius = above_sum(radius + by_inputs + norm_of(error));
}

/* Finds the observer's own box. Returns 1 if two boxes that both hold the state are apart. */
static int observe(NAME_state *state, interval *signal, interval *own)
{
    const interval *x = signal + FIRST_STATE;
    const int is_first = state->radius == HUGE_VAL;
    interval acting[FIRST_STATE];
    ball parts[CELL_PARTS];
    int cell = 0, alarm = 0;
    for (int s = 0; s < FIRST_STATE; s++) {
        acting[s] = signal[s];
    }
    for (int i = 0; i < ALL_STATES; i++) {
        own[i] = x[i];
    }
#if HAS_LATE_INPUTS
    delay_inputs(state, acting);
    if (state->age < LONGEST_LAG) {
        return 0; /* some inputs that act were never logged, so the prediction stands */
    }
#endif
#if HAS_AXES
    cell = cell_of(acting);
#endif
    if (is_first || state->is_recovering) {
        enclose_the_box(state, x);
    }
    if (state->radius == HUGE_VAL) {
        return 0;
    }

    for (int i = 0; i < KEPT; i++) {
        const int j = kept_state[i];
        /* While it recovers, the step meets the two boxes itself, and asks whether this one has settled. */
        if (!is_first || state->is_recovering) {
            own[j] = plus_or_minus(point(state->centre[i]), rounded_up(state_reach[i] * state->radius));
        }
        alarm |= are_apart(own[j], domain[j]);
        own[j] = clamped(own[j], domain[j]);
        alarm |= meet(&own[j], weighted_sum(&reading_rows[i], reading_entries, acting));
        parts[ON_CENTRE + i] = (ball){state->centre[i], 0};
    }
    if (cell < 0) {
        state->radius = HUGE_VAL; /* the next step starts from the predicted box */
        return alarm;
    }
    for (int s = 0; s < FIRST_STATE; s++) {
        const int is_logged = acting[s].lower == acting[s].upper;
        parts[ON_SAMPLES + s] = is_logged ? (ball){acting[s].lower, 0} : ball_of(acting[s]);
    }
    parts[ON_ONE] = (ball){1, 0};
#if HAS_CELL_TERMS
    bound_cell_terms(state, cell, acting, own, parts + ON_TERMS);
#endif
    for (int i = 0; i < KEPT; i++) {
        alarm |= meet(&own[kept_state[i]], corrected(state, cell, i, parts));
    }
    move_the_ellipsoid(state, cell, parts);
    return alarm;
}
