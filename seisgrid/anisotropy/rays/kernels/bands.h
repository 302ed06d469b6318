/* The sum of rays over an even band in single precision, and what the misfits make of it. */
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define FUSED_VECTORS __attribute__((target_clones("fma", "default")))
#else
#define FUSED_VECTORS
#endif
/* So that a helper is compiled for each of its caller's processors. */
#define INLINED static inline __attribute__((always_inline))

enum { WIDTH = 8, MOST_SPIKES = 64 };

typedef float Wide __attribute__((vector_size(WIDTH * sizeof(float)), aligned(sizeof(float)), may_alias));

/* Real amplitudes, with their phases in turns: at the first frequency, and added by each step. */
typedef struct {
    float first[MOST_SPIKES], step[MOST_SPIKES], amplitude[MOST_SPIKES][3];
} Spikes;

/* exp(-2 pi i turns), from polynomials fitted to the sine and cosine of half the angle, to 1e-7. */
INLINED void phasors(const Wide *turns, Wide *real, Wide *imag) {
    const float rounder = 12582912; /* 1.5 * 2^23 leaves no bits for a fraction. */
    Wide a = *turns - ((*turns + rounder) - rounder), b = a * a;
    Wide s = a * (3.14159258f + b * (-5.16770687f + b * (2.55003119f + b * (-0.598044194f + b * 0.0772183862f))));
    Wide c = 1 + b * (-4.93479532f + b * (4.05844726f + b * (-1.33206807f + b * 0.220030052f)));
    *real = c * c - s * s;
    *imag = -2 * s * c;
}

/* For each block of WIDTH frequencies, `sums` holds the real and the imaginary parts of R, then of T and Z. */
FUSED_VECTORS static void add_spikes(const Spikes *spikes, int count, int blocks, float *restrict sums) {
    const Wide lanes = {0, 1, 2, 3, 4, 5, 6, 7};
    _Alignas(64) Wide x[MOST_SPIKES], y[MOST_SPIKES];
    Wide *sum = (Wide *)sums;
    float c[MOST_SPIKES], s[MOST_SPIKES];
    for (int n = 0; n < count; n++) {
        Wide turns = spikes->first[n] + spikes->step[n] * lanes;
        phasors(&turns, x + n, y + n);
    }
    for (int n = 0; n < count; n += WIDTH) {
        Wide turns = *(const Wide *)(spikes->step + n) * (float)WIDTH;
        phasors(&turns, (Wide *)(c + n), (Wide *)(s + n));
    }
    for (int block = 0; block < blocks; block++, sum += 6) {
        Wide total[6] = {sum[0], sum[1], sum[2], sum[3], sum[4], sum[5]};
        for (int n = 0; n < count; n++) {
            Wide real = x[n], imag = y[n];
            for (int i = 0; i < 3; i++) {
                total[2 * i] += spikes->amplitude[n][i] * real;
                total[2 * i + 1] += spikes->amplitude[n][i] * imag;
            }
            x[n] = real * c[n] - imag * s[n];
            y[n] = real * s[n] + imag * c[n];
        }
        for (int i = 0; i < 6; i++) sum[i] = total[i];
    }
}

/* Turns R and T into R/Z and T/Z. Where no ray came through, they stay 0. */
FUSED_VECTORS static void divide_by_vertical(int blocks, float *sums) {
    for (Wide *sum = (Wide *)sums; blocks--; sum += 6) {
        Wide scale = 1 / (sum[4] * sum[4] + sum[5] * sum[5] + 1e-30f), x = sum[4] * scale, y = sum[5] * scale;
        for (int i = 0; i < 4; i += 2) {
            Wide real = sum[i] * x + sum[i + 1] * y;
            sum[i + 1] = sum[i + 1] * x - sum[i] * y;
            sum[i] = real;
        }
    }
}

/* `vectors` is a constant of at most 3, so the totals stay in registers. */
INLINED void fold_columns(const float *sums, int count, const float *matrix, int rank, int vectors, float *traces) {
    Wide total[4][3] = {0};
    for (unsigned k = 0; k < (unsigned)count; k++) {
        const float *ratio = sums + k / WIDTH * 6 * WIDTH + k % WIDTH;
        for (int part = 0; part < 2; part++, matrix += rank)
            for (int j = 0; j < vectors; j++) {
                total[part][j] += ratio[part * WIDTH] * ((const Wide *)matrix)[j];
                total[2 + part][j] += ratio[(2 + part) * WIDTH] * ((const Wide *)matrix)[j];
            }
    }
    for (int j = 0; j < vectors; j++) {
        ((Wide *)traces)[j] = total[0][j] + total[1][j];
        ((Wide *)(traces + rank))[j] = total[2][j] + total[3][j];
    }
}

/* Writes R's trace and then T's. `matrix` is (2 count, rank), and the rank a multiple of WIDTH. */
FUSED_VECTORS static void fold_ratios(const float *sums, int count, const float *matrix, int rank, float *traces) {
    int done = 0;
    for (; rank - done >= 3 * WIDTH && rank - done != 4 * WIDTH; done += 3 * WIDTH)
        fold_columns(sums, count, matrix + done, rank, 3, traces + done);
    for (; rank - done >= 2 * WIDTH; done += 2 * WIDTH)
        fold_columns(sums, count, matrix + done, rank, 2, traces + done);
    if (done < rank) fold_columns(sums, count, matrix + done, rank, 1, traces + done);
}

/* Adds a multiple of `size` values to each of the rows of `out`. */
FUSED_VECTORS static void add_multiples(const float *values, int size, const float *weights, int rows,
                                        float *restrict out) {
    for (int row = 0; row < rows; row++, out += size) {
        float weight = weights[row];
        if (weight != 0)
            for (int j = 0; j < size; j += WIDTH) *(Wide *)(out + j) += weight * *(const Wide *)(values + j);
    }
}

/* The energy of a window across the horizontal motion. Its blocks hold R and T as those of `sums` do. */
FUSED_VECTORS static float null_energy(const float *sums, int blocks, const float *window) {
    const Wide *sum = (const Wide *)sums, *seen = (const Wide *)window;
    Wide total = {0};
    for (; blocks--; sum += 6, seen += 4) {
        Wide r = sum[0] + 1e-15f; /* No motion at all counts as radial. */
        Wide x = seen[2] * r - seen[3] * sum[1] - seen[0] * sum[2] + seen[1] * sum[3];
        Wide y = seen[2] * sum[1] + seen[3] * r - seen[0] * sum[3] - seen[1] * sum[2];
        total += (x * x + y * y) / (r * r + sum[1] * sum[1] + sum[2] * sum[2] + sum[3] * sum[3]);
    }
    return total[0] + total[1] + total[2] + total[3] + total[4] + total[5] + total[6] + total[7];
}
