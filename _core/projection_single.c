#define SINGLE
#include "projection.c"
