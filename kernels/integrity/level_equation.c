#include "level_equation.h"

#include <math.h>
#include <stdbool.h>

#define SQRT_HALF 0.70710678118654752440
#define SQRT_TWO_PI 2.50662827463100050242
#define SMOOTH_TRIES 10 /* then it only splits the bracket */
#define MAX_TRIES 100
#define QUANTILE_ERROR 5e-4
#define HOPED_FOR 30.0 /* times its even part, which a far term may take while most take much less */

/* 1 for below zero, then Q(0), Q(1), ..., rounded up. */
static const double TAILS[] = {1.0,     0.5,     0.16,    0.023,   1.4e-3,  3.2e-5,  2.9e-7, 9.9e-10,
                               1.3e-12, 6.3e-16, 1.2e-19, 7.7e-24, 2.0e-28, 1.8e-33, 6.2e-39};
#define LAST_TAIL ((int)(sizeof TAILS / sizeof *TAILS) - 2)

/* The risk is too high below `low`, and within what is allowed at `high`. */
typedef struct {
    const Terms *terms;
    ptrdiff_t *near, count; /* the terms that are evaluated */
    double far_risk;        /* bounds the sum of the others, at `low` and so at every level tried */
    double allowed, tolerance_m, low, high;
} Bracket;

typedef struct {
    double risk, slope, curvature; /* `slope` is how fast the risk falls */
} Risk;

/* The z with Q(z) = tail, within QUANTILE_ERROR (Abramowitz and Stegun, eq. 26.2.23). It only guides the
 * search. */
static double rough_quantile(double tail)
{
    double t = sqrt(-2.0 * log(fmin(tail, 0.5)));
    return t - (2.515517 + t * (0.802853 + t * 0.010328)) /
                   (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)));
}

static bool in_range(const Terms *terms)
{
    for (ptrdiff_t k = 0; k < terms->count; k++) {
        double size = terms->offset_m[k] + terms->sigma_m[k] + terms->weight[k] + terms->cap[k];
        if (!(isfinite(size) && terms->sigma_m[k] > 0.0 && terms->weight[k] >= 0.0 && terms->cap[k] >= 0.0))
            return false;
    }
    return true;
}

/* No level is lower than the one at which a single term takes all the risk allowed. */
static double lower_bound(const Terms *terms, double allowed)
{
    double low = 0.0, weight = NAN, z = 0.0;
    for (ptrdiff_t k = 0; k < terms->count; k++) {
        if (terms->cap[k] <= allowed)
            continue;
        if (terms->weight[k] != weight) { /* neighbours often have the same prior */
            weight = terms->weight[k];
            z = fmax(rough_quantile(allowed / weight) - QUANTILE_ERROR, 0.0);
        }
        double alone = terms->offset_m[k] + z * terms->sigma_m[k];
        low = alone > low ? alone : low;
    }
    return low;
}

/* Most terms are far below the level. They are charged once, at an upper bound, and not evaluated. */
static void set_aside_terms_below(Bracket *bracket, double negligible)
{
    const Terms *terms = bracket->terms;
    double far_risk = 0.0;
    ptrdiff_t count = 0;
    for (ptrdiff_t k = 0; k < terms->count; k++) {
        double z = (bracket->low - terms->offset_m[k]) / terms->sigma_m[k];
        double most = terms->weight[k] * TAILS[z < LAST_TAIL ? (z < 0.0 ? 0 : (int)z + 1) : LAST_TAIL + 1];
        bool far = most <= negligible;
        far_risk += far ? most : 0.0;
        bracket->near[count] = k;
        count += !far;
    }
    bracket->far_risk = far_risk;
    bracket->count = count;
}

/* A part of the risk moves a level by far less than that part of it, so this costs little of the tolerance.
 */
static void set_aside_far_terms(Bracket *bracket)
{
    double spare = bracket->allowed * bracket->tolerance_m / fmax(bracket->low, 10.0);
    set_aside_terms_below(bracket, HOPED_FOR * spare / bracket->terms->count);
    if (bracket->far_risk > spare)
        set_aside_terms_below(bracket, spare / bracket->terms->count);
}

static Risk evaluate(const Bracket *bracket, double level)
{
    const Terms *terms = bracket->terms;
    Risk sum = {.risk = bracket->far_risk};
    for (ptrdiff_t i = 0; i < bracket->count; i++) {
        ptrdiff_t k = bracket->near[i];
        double scale = 1.0 / terms->sigma_m[k], z = (level - terms->offset_m[k]) * scale;
        double each = z >= 0.0 ? terms->weight[k] * 0.5 * erfc(z * SQRT_HALF) : INFINITY;
        if (each <= terms->cap[k]) {
            double falls = terms->weight[k] * scale * exp(-0.5 * z * z) * (1.0 / SQRT_TWO_PI);
            sum.risk += each;
            sum.slope += falls;
            sum.curvature += falls * z * scale;
        } else {
            sum.risk += terms->cap[k];
        }
    }
    return sum;
}

/* Halley's step towards log(risk) = log(allowed). */
static double halley_move(Risk at, double allowed)
{
    if (!(at.risk > 0.0 && at.slope > 0.0))
        return INFINITY;
    double newton = log(at.risk / allowed) * (at.risk / at.slope);
    double bend = at.curvature / at.slope - at.slope / at.risk;
    return newton / fmin(fmax(1.0 - newton * bend / 2, 0.5), 4.0);
}

/* A level at which the terms together take half the risk allowed. */
static double upper_guess(const Bracket *bracket)
{
    const Terms *terms = bracket->terms;
    double weight = 0.0, level = bracket->low;
    for (ptrdiff_t k = 0; k < terms->count; k++)
        weight += terms->weight[k];
    double z = rough_quantile(bracket->allowed / weight / 2) + QUANTILE_ERROR;
    for (ptrdiff_t k = 0; k < terms->count; k++)
        level = fmax(level, terms->offset_m[k] + z * terms->sigma_m[k]);
    return level;
}

/* The root is often on a step, so this tries both sides of the largest in reach, then halves. */
static double split(const Bracket *bracket, int tries)
{
    if (bracket->high == INFINITY)
        return upper_guess(bracket);
    const Terms *terms = bracket->terms;
    double largest = 0.01 * bracket->allowed, level = (bracket->low + bracket->high) / 2;
    for (ptrdiff_t i = 0; i < bracket->count && tries <= 2 * SMOOTH_TRIES; i++) {
        double offset_m = terms->offset_m[bracket->near[i]], step = terms->cap[bracket->near[i]];
        if (offset_m > bracket->low && offset_m <= bracket->high && step > largest) {
            largest = step;
            level = fmin(offset_m, bracket->high - bracket->tolerance_m / 2);
        }
    }
    return level;
}

double solve_level(const Terms *terms, double allowed, double tolerance_m, ptrdiff_t *scratch)
{
    if (!(allowed > 0.0 && terms->count > 0 && in_range(terms)))
        return INFINITY;
    Bracket bracket = {.terms = terms, .near = scratch, .allowed = allowed, .tolerance_m = tolerance_m};
    bracket.low = lower_bound(terms, allowed);
    bracket.high = INFINITY;
    set_aside_far_terms(&bracket);
    double level = bracket.low + tolerance_m / 2;
    for (int tries = 1; tries <= MAX_TRIES; tries++) {
        Risk at = evaluate(&bracket, level);
        double move = halley_move(at, allowed);
        bool safe = at.risk <= allowed;
        if (safe)
            bracket.high = level;
        else
            bracket.low = level;
        if ((safe && fabs(move) < tolerance_m) || bracket.high - bracket.low < tolerance_m)
            break;
        /* Aiming a little high makes the evaluation that converges also the one that proves it safe. */
        level += move + tolerance_m / 2;
        if (!(tries < SMOOTH_TRIES && bracket.low < level && level < bracket.high))
            level = split(&bracket, tries);
    }
    return bracket.high;
}
