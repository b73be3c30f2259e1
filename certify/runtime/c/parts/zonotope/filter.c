/* ---- The zonotope filter ----
 *
 * Each equation corrects the rows by Kalman's gain, from generators * generators' (Combastel, Automatica 55,
 * 2015). Any gain is sound, so it needs no allowance. Every other operation is rounded outward.
 */

#define Z_MUCH_NARROWER 0.5 /* a box that is so much narrower than its row is fed in as a measurement */

$z_tables

/* Nothing from before is used again, and x holds the next state. */
static void z_start(NAME_state *state, const interval *x)
{
    for (int i = 0; i < Z_VARIABLES; i++) {
        z_lose(state->z_rows[i]);
    }
    for (int i = 0; i < Z_STATES; i++) {
        state->z_predicted[i] = x[i];
    }
#if HAS_FREE_VARIABLES
    for (int s = 0; s < Z_SLOTS; s++) {
        z_release(state, s);
    }
    state->z_stalls = 0;
#endif
    state->z_count = 0;
}

/* Gives a variable a generator of its own. One that is lost takes its box, or is free. */
static void z_admit(NAME_state *state, int i)
{
    double *r = state->z_rows[i];
    if (r[Z_RADIUS] == HUGE_VAL) {
        const ball b = z_ball(state->z_box[i]);
        r[Z_CENTRE] = b.centre;
        r[Z_RADIUS] = r[Z_REACH] = b.radius;
    }
#if HAS_FREE_VARIABLES
    if (r[Z_RADIUS] == HUGE_VAL) {
        z_set_free(state, r);
    }
#endif
    z_radius_as_generator(state, r);
}

static void z_tighten(NAME_state *state)
{
    for (int i = 0; i < Z_VARIABLES; i++) {
        state->z_alarm |= meet(&state->z_box[i], z_hull(state->z_rows[i]));
    }
}

/* Solves an equation for each of its variables, on the boxes of the others. */
static void z_contract(NAME_state *state, const row *map, const entry *entries)
{
    ball total = z_ball(map->constant), balls[Z_VARIABLES];
    double size = fabs(total.centre) + total.radius;
    for (long k = map->first; k < map->first + map->count; k++) {
        const ball b = balls[entries[k].column] = z_ball(state->z_box[entries[k].column]);
        total.centre += entries[k].weight * b.centre;
        total.radius += fabs(entries[k].weight) * b.radius;
        size += fabs(entries[k].weight) * (fabs(b.centre) + b.radius);
    }
    const double allowance = 2 * (Z_SHARE + (double)map->count * EPSILON) * size + Z_TINY;
    for (long k = map->first; k < map->first + map->count && allowance < HUGE_VAL; k++) {
        const ball b = balls[entries[k].column];
        const double weight = entries[k].weight, others = total.radius - fabs(weight) * b.radius + allowance;
        const interval solved = z_around(b.centre - total.centre / weight, others / fabs(weight));
        state->z_alarm |= meet(&state->z_box[entries[k].column], solved);
    }
}

/* Takes in that a linear map of the variables is 0. If it cannot be, it returns by how much it misses. */
static double z_constrain(NAME_state *state, const row *map, const entry *entries)
{
    double *zero = state->z_rows[Z_VARIABLES];
    const interval box = z_image(state, map, entries, zero);
    if (lacks_zero(box)) {
        state->z_alarm = 1;
        return greater(box.lower, -box.upper);
    }
    z_contract(state, map, entries);
    if (zero[Z_RADIUS] == HUGE_VAL) {
        return 0;
    }
    z_radius_as_generator(state, zero);
#if HAS_FREE_VARIABLES
    if (z_is_free(zero)) {
        z_eliminate(state, zero);
        return 0;
    }
#endif
    const double variance = z_dot(state, zero, zero);
    for (int i = 0; i < Z_VARIABLES && variance > 0; i++) {
        double *r = state->z_rows[i];
        if (0 < r[Z_REACH] && r[Z_REACH] < HUGE_VAL) {
            z_correct(state, r, z_dot(state, r, zero) / variance, zero);
        }
    }
    return 0;
}

/* Takes note of the first signal that misses, for a diagnosis. It counts the outputs and then the inputs. */
static void z_note(NAME_state *state, int place, double miss)
{
    if (miss > 0 && state->z_miss == 0) {
        state->z_missed_signal = place;
        state->z_miss = miss;
        state->z_alarm = 1;
    }
}

static void z_begin(NAME_state *state, const interval *u)
{
    state->z_alarm = 0;
    state->z_miss = 0;
    for (int i = 0; i < Z_VARIABLES; i++) {
        state->z_box[i] = z_range[i];
    }
    for (int j = 0; j < Z_INPUTS; j++) {
        interval *box = &state->z_box[Z_STATES + j];
        z_note(state, Z_OUTPUTS + j, greater(box->lower - u[j].upper, u[j].lower - box->upper));
        state->z_alarm |= meet(box, u[j]);
    }
    for (int i = 0; i < Z_STATES; i++) {
        state->z_alarm |= meet(&state->z_box[i], state->z_predicted[i]);
    }
#if HAS_FREE_VARIABLES
    z_make_room(state);
#endif
    for (int i = 0; i < Z_FIRST_TERM; i++) {
        z_admit(state, i);
    }
}

#if HAS_FILTER_TERMS
/* Gives rows to the terms that the sensors see, or to the others. */
static void z_define_terms(NAME_state *state, int is_sensed)
{
    entry entries[Z_MOST_ARGUMENTS];
    for (int t = 0; t < Z_TERMS; t++) {
        if (z_is_sensed[t] == is_sensed) {
            const row map = z_linearised(state, t, entries);
            z_image(state, &map, entries, state->z_rows[Z_FIRST_TERM + t]);
            z_admit(state, Z_FIRST_TERM + t);
        }
    }
}

/* The sensors' terms gain from the narrower box that the samples have left. */
static void z_linearise_again(NAME_state *state)
{
    entry entries[Z_MOST_ARGUMENTS + 1];
    for (int t = 0; t < Z_TERMS; t++) {
        if (z_is_sensed[t]) {
            row map = z_linearised(state, t, entries);
            entries[map.count].column = Z_FIRST_TERM + t;
            entries[map.count++].weight = -1;
            z_constrain(state, &map, entries);
            z_tighten(state);
        }
    }
}

#endif
#if HAS_TURNS
/* The sample at the one turn that fits its prediction, or the whole line if several may. */
static interval z_unwrapped(NAME_state *state, int k, double value)
{
    const interval allowed = z_image(state, &z_output_rows[k], z_output_entries, state->z_rows[Z_VARIABLES]);
    const double room = (fabs(value) + size_of(allowed)) * (6 * EPSILON);
    const double first = (value - allowed.upper - room) / z_period[k], last = (value - allowed.lower + room) / z_period[k];
    state->is_uncounted[k] = !(last - first < 2) || ceil(first) < floor(last);
    if (state->is_uncounted[k]) {
        return whole_line();
    }
    const double turns = floor(first / 2 + last / 2 + 0.5) * z_period[k]; /* if none fits, the nearest alarms */
    return z_around(value - turns, fabs(turns) * (6 * EPSILON));
}

#endif
static void z_take_samples(NAME_state *state, const interval *y)
{
    for (int k = 0; k < Z_OUTPUTS; k++) {
        interval read = y[k];
#if HAS_TURNS
        state->is_uncounted[k] = 0;
        if (z_period[k] > 0 && are_bounded(&read, 1)) {
            read = z_unwrapped(state, k, read.lower);
        }
#endif
        if (are_bounded(&read, 1)) {
            row map = z_output_rows[k];
            map.constant = difference(map.constant, read);
            z_note(state, k, z_constrain(state, &map, z_output_entries));
        }
    }
    z_tighten(state);
}

static void z_feed_boxes(NAME_state *state)
{
    int is_narrower[Z_VARIABLES];
    for (int i = 0; i < Z_VARIABLES; i++) {
        const interval box = state->z_box[i], around = z_hull(state->z_rows[i]);
        is_narrower[i] = box.lower < box.upper && box.upper - box.lower < Z_MUCH_NARROWER * (around.upper - around.lower);
    }
    for (int i = 0; i < Z_VARIABLES; i++) {
        if (is_narrower[i]) {
            const entry itself = {i, -1};
            const row map = {0, 1, state->z_box[i]};
            z_constrain(state, &map, &itself);
        }
    }
    z_tighten(state);
}

/* Narrows z_box by one step's samples. A missing output is the whole line. */
static void z_update(NAME_state *state, const interval *y, const interval *u)
{
    z_begin(state, u);
#if HAS_FILTER_TERMS
    z_define_terms(state, 1);
#endif
    z_take_samples(state, y);
#if HAS_FILTER_TERMS
    z_linearise_again(state);
    z_define_terms(state, 0);
#endif
    z_feed_boxes(state);
}

/* Moves the rows and z_predicted on to the next step. */
static void z_predict(NAME_state *state)
{
    for (int i = 0; i < Z_STATES; i++) {
        state->z_predicted[i] = z_image(state, &z_next_rows[i], z_next_entries, state->z_rows[Z_VARIABLES + i]);
    }
    for (int i = 0; i < Z_STATES; i++) {
        for (int k = 0; k < Z_LENGTH; k++) {
            state->z_rows[i][k] = state->z_rows[Z_VARIABLES + i][k];
        }
    }
    for (int i = Z_STATES; i < Z_VARIABLES; i++) {
        z_lose(state->z_rows[i]);
    }
#if HAS_FREE_VARIABLES
    z_release_the_unused(state);
#endif
    z_reduce(state);
}
