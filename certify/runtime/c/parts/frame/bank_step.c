/* One step of the bank: its samples, and the boxes that each member narrows in turn. */
typedef struct {
    const double *y, *u;
    interval *x, *unknown, *predicted;
} bank_step;
