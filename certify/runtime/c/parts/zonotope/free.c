/* ---- The zonotope: variables without a bound ----
 *
 * An equation can cancel one of them from all rows but for a leak, and in return says how large it can be:
 * |phi_j| <= size_j + the sum of links_jk |phi_k|. Any b with size + links * b < b bounds them all.
 * A size is infinite until an equation has been solved for that variable.
 */

#define Z_CLEAR_OF_ZERO 0x1p20 /* a weight over its leak */
#define Z_MARGIN 1.25
#define Z_MOST_STALLS $z_most_stalls /* equations that could be solved for none, since one was last bounded */

static void z_release(NAME_state *state, int slot)
{
    state->z_is_taken[slot] = 0;
    state->z_size[slot] = HUGE_VAL;
    for (int s = 0; s < Z_SLOTS; s++) {
        state->z_links[slot][s] = 0;
    }
}

/* Makes a lost row a free variable, if there is a slot for one. */
static void z_set_free(NAME_state *state, double *r)
{
    for (int s = 0; s < Z_SLOTS; s++) {
        if (!state->z_is_taken[s]) {
            state->z_is_taken[s] = 1;
            z_set(r, 0, 0);
            r[Z_WEIGHTS + s] = 1;
            r[Z_LEAKS + s] = Z_TINY;
            return;
        }
    }
}

/* Free variables may run out of slots, or be more than the equations can tell apart. Each state that holds
 * some is then lost, to become one itself. */
static void z_make_room(NAME_state *state)
{
    int wanted = 0;
    for (int s = 0; s < Z_SLOTS; s++) {
        wanted += state->z_is_taken[s];
    }
    for (int i = 0; i < Z_FIRST_TERM; i++) {
        wanted += state->z_rows[i][Z_RADIUS] == HUGE_VAL && size_of(state->z_box[i]) > Z_LARGEST;
    }
    if (wanted <= Z_SLOTS && state->z_stalls <= Z_MOST_STALLS) {
        return;
    }
    state->z_stalls = 0;
    for (int i = 0; i < Z_STATES; i++) {
        if (z_is_free(state->z_rows[i])) {
            z_lose(state->z_rows[i]);
        }
    }
    for (int s = 0; s < Z_SLOTS; s++) {
        z_release(state, s);
    }
}

/* Releases all but those that the states hold, and those that their sizes depend on. */
static void z_release_the_unused(NAME_state *state)
{
    int is_needed[Z_SLOTS] = {0}, has_grown = 0;
    for (int s = 0; s < Z_SLOTS; s++) {
        for (int i = 0; i < Z_STATES; i++) {
            is_needed[s] |= state->z_rows[i][Z_LEAKS + s] > 0;
        }
        has_grown |= is_needed[s];
    }
    while (has_grown) {
        has_grown = 0;
        for (int j = 0; j < Z_SLOTS; j++) {
            for (int s = 0; s < Z_SLOTS && is_needed[j]; s++) {
                if (state->z_links[j][s] > 0 && !is_needed[s]) {
                    is_needed[s] = has_grown = 1;
                }
            }
        }
    }
    for (int s = 0; s < Z_SLOTS; s++) {
        if (state->z_is_taken[s] && !is_needed[s]) {
            z_release(state, s);
        }
    }
}

/* first + gains * bound, with zero times infinity as zero. */
static double z_gained(double first, const double *gains, const double *bound)
{
    for (int s = 0; s < Z_SLOTS; s++) {
        first += gains[s] > 0 ? gains[s] * bound[s] : 0;
    }
    return first;
}

/* Finds a bound on each variable that the equations so far determine, and infinity for the others.
 * Returns 0 if those bounds cannot be proved. */
static int z_find_bounds(const NAME_state *state, double *bound)
{
    double next[Z_SLOTS];
    int rounds = 1, holds = 1;
    for (int s = 0; s < Z_SLOTS; s++) {
        bound[s] = state->z_size[s] < HUGE_VAL ? 0 : HUGE_VAL;
        rounds += bound[s] == 0;
    }
    while (rounds--) {
        for (int s = 0; s < Z_SLOTS; s++) {
            next[s] = bound[s] < HUGE_VAL ? Z_MARGIN * z_gained(state->z_size[s], state->z_links[s], bound) : HUGE_VAL;
        }
        for (int s = 0; s < Z_SLOTS; s++) {
            bound[s] = next[s];
        }
    }
    for (int s = 0; s < Z_SLOTS; s++) {
        holds &= bound[s] == HUGE_VAL || z_gained(state->z_size[s], state->z_links[s], bound) * (1 + Z_SHARE) < bound[s];
    }
    return holds;
}

/* Moves the gains of the variables that have a bound into *total. */
static void z_absorb(double *total, double *gains, const double *bound)
{
    for (int s = 0; s < Z_SLOTS; s++) {
        if (gains[s] > 0 && bound[s] < HUGE_VAL) {
            *total = (*total + gains[s] * bound[s]) * (1 + Z_SHARE) + Z_TINY;
            gains[s] = 0;
        }
    }
}

/* Solves a row that is 0 for one free variable, if it can be, and cancels that one from all rows. */
static void z_eliminate(NAME_state *state, const double *zero)
{
    double largest = 0, bound[Z_SLOTS];
    int slot = 0;
    for (int s = 0; s < Z_SLOTS; s++) {
        const double size = fabs(zero[Z_WEIGHTS + s]);
        if (state->z_size[s] == HUGE_VAL && size > Z_CLEAR_OF_ZERO * zero[Z_LEAKS + s] && size > largest) {
            largest = size;
            slot = s;
        }
    }
    if (largest == 0) {
        state->z_stalls++;
        return;
    }
    const double scale = (1 + Z_SHARE) / largest;
    state->z_size[slot] = z_extent(zero) * scale + Z_TINY;
    for (int s = 0; s < Z_SLOTS; s++) {
        const double size = zero[Z_LEAKS + s] + (s == slot ? 0 : fabs(zero[Z_WEIGHTS + s]));
        state->z_links[slot][s] = size > 0 ? size * scale + Z_TINY : 0;
    }
    const int has_bounds = z_find_bounds(state, bound);
    for (int i = 0; i < Z_VARIABLES; i++) {
        double *r = state->z_rows[i];
        z_correct(state, r, r[Z_WEIGHTS + slot] / zero[Z_WEIGHTS + slot], zero);
        r[Z_LEAKS + slot] = (r[Z_LEAKS + slot] + fabs(r[Z_WEIGHTS + slot])) * (1 + Z_SHARE);
        r[Z_WEIGHTS + slot] = 0;
        if (has_bounds) {
            z_absorb(&r[Z_RADIUS], &r[Z_LEAKS], bound);
        }
        z_measure(state, r);
    }
    for (int s = 0; s < Z_SLOTS && has_bounds; s++) {
        z_absorb(&state->z_size[s], state->z_links[s], bound);
        if (bound[s] < HUGE_VAL) {
            z_release(state, s);
            state->z_stalls = 0;
        }
    }
}
