/* A steel plate cools in a gusty wind. Its heat loss comes from an exported surrogate. */
#include <math.h>
#include <stdio.h>

void heat_loss(size_t n, const double *x, double *y);

int main(void)
{
    const double capacity = 4e4; /* joules for each kelvin and square metre */
    const double emissivity = 0.8, dt = 1.0;
    double temperature = 900.0;

    for (int step = 1; step <= 1200; step++) {
        const double wind = 5.0 + 3.0 * sin(step * dt / 60.0);
        const double x[3] = {temperature, wind, emissivity};
        double loss;
        heat_loss(1, x, &loss);
        temperature -= dt * loss / capacity;
        if (step % 200 == 0)
            printf("%6.0f s %10.4f K\n", step * dt, temperature);
    }
    return 0;
}
