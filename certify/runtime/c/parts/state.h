#if IS_MEMBER
/* What the member for region $region remembers. */
#else
/* All that the observer remembers. Its members are private. */
#endif
typedef struct {
#if HAS_MEMBERS
$member_states
    NAME_interval latest[$states];
#endif
    NAME_interval predicted[$states];
    NAME_interval last_sides[$equations];
#if HAS_HISTORY
    NAME_interval start[$states];
    double centres[$signals][$twice_lags];
    double radii[$signals][$lags];
    double largest[2][$signals];
#endif
#if HAS_SLICES
    NAME_interval slices[$parameters][$slices];
    NAME_interval slice_states[$parameters][$slices][$states];
#endif
#if IS_QUADRATIC
#if HAS_LATE_INPUTS
    NAME_interval late_inputs[$inputs][$longest_lag];
#endif
    double centre[$kept];
    double radius;
#endif
#if IS_WINDOW
    NAME_interval last_samples[$samples];
    double centre[$states];
    double drift[$states];
    double drift_sources[2][$drift_sources];
    double widths[$past_widths];
    double restart_scale;
    int is_fresh;
    int phase;
#endif
#if HAS_ZONOTOPE
#include "zonotope/fields.h"
    int is_filtering;
    int steps_to_filter;
#endif
#if HAS_HISTORY
    int newest;
    int block_rows;
    int known_rows;
    int exact_rows;
#endif
#if HAS_LATE_OUTPUTS
    int steps;
#endif
#if CAN_START_AFRESH
    int rows_to_wait;
#endif
#if HAS_HIDDEN
    int has_a_stand_in;
#endif
#if HAS_SLICES
    int is_live[$parameters][$slices];
#endif
#if HAS_MEMBERS
    int stayed[$members];
    int is_running[$members];
#endif
    int age;
    int is_following;
    int is_recovering;
    int has_guessed;
    int trusted;
    int is_sound;
} NAME_state;
