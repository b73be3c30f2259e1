/* All that the filter remembers. Its members are private. */
typedef struct {
#include "zonotope/fields.h"
#if HAS_TURNS
    int is_uncounted[$outputs];
#endif
    int steps;
    int trusted;
    int is_sound;
} NAME_state;
