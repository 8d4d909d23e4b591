/* The OpenMP calls that the kernels use, with stand-ins for a build without it. */
#ifndef ASPDD_OPENMP_SHIM_H
#define ASPDD_OPENMP_SHIM_H

#ifdef _OPENMP
#include <omp.h>
#define ASPDD_OPENMP_VERSION _OPENMP
#else
#define ASPDD_OPENMP_VERSION 0
#define omp_get_max_threads() 1
#endif

/* Ends the calling thread's team. The next parallel region starts a new one.
   The call is looked up and not linked: another package may have loaded a libgomp that lacks it. */
#ifdef ASPDD_OPENMP_PAUSES
#include <dlfcn.h>
static inline void pause_threads(void) {
    int (*pause_all)(omp_pause_resource_t);
    *(void **)&pause_all = dlsym(RTLD_DEFAULT, "omp_pause_resource_all");
    if (pause_all) pause_all(omp_pause_soft);
}
#else
#define pause_threads() ((void)0)
#endif

#endif
