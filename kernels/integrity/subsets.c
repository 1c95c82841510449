/* Each mode is a base, which lacks whole constellations, and the few satellites to downdate it by: emptying a
 * constellation frees its clock, which a downdate cannot do. Any other mode is solved as a base of its own.
 */
#include "subsets.h"

#include <math.h>
#include <stdlib.h>

#include "downdate.h"

#define WORD_BITS 64

typedef enum { PENDING, DIRECT, SOLVED } Progress;

typedef struct {
    uint64_t emptied; /* a bit for each constellation */
    Progress progress;
} Plan;

typedef struct {
    const Modes *modes;
    const double *in_use;
    ptrdiff_t constellations; /* as many as `emptied` has bits for; emptying another fails the downdate */
    uint64_t *members;        /* (constellations, words), of the satellites in use */
    uint64_t *kept;           /* (words), by the base in hand */
    Plan *plans;
    Base base;
    Subsets *subsets;
} Job;

static bool has(const uint64_t *set, ptrdiff_t row)
{
    return set[row / WORD_BITS] >> (row % WORD_BITS) & 1;
}

static void put(uint64_t *set, ptrdiff_t row)
{
    set[row / WORD_BITS] |= UINT64_C(1) << (row % WORD_BITS);
}

static bool empties(const uint64_t *removed, const uint64_t *members, ptrdiff_t words)
{
    for (ptrdiff_t w = 0; w < words; w++)
        if (members[w] & ~removed[w])
            return false;
    return true;
}

static void make_plans(Job *job)
{
    const Whitened *whitened = job->base.whitened;
    ptrdiff_t words = job->modes->words;
    uint64_t *ever_removed = job->kept;
    for (ptrdiff_t m = 0; m < job->modes->count; m++)
        for (ptrdiff_t w = 0; w < words; w++)
            ever_removed[w] |= job->modes->removed[m * words + w];
    for (ptrdiff_t c = 0; c < job->constellations; c++) {
        uint64_t *members = job->members + c * words;
        for (ptrdiff_t i = 0; i < whitened->satellites; i++)
            if (job->in_use[i] != 0.0 && whitened->design[i * whitened->states + AXES + c] != 0.0)
                put(members, i);
        if (!empties(ever_removed, members, words)) /* as for every shared error */
            continue;
        for (ptrdiff_t m = 0; m < job->modes->count; m++)
            if (empties(job->modes->removed + m * words, members, words))
                job->plans[m].emptied |= UINT64_C(1) << c;
    }
}

/* Makes the base keep the satellites in use, but for these constellations and, if given, this set. */
static void keep_all_but(Job *job, uint64_t emptied, const uint64_t *removed)
{
    ptrdiff_t words = job->modes->words;
    for (ptrdiff_t w = 0; w < words; w++) {
        job->kept[w] = removed ? ~removed[w] : UINT64_MAX;
        for (ptrdiff_t c = 0; c < job->constellations; c++)
            if (emptied >> c & 1)
                job->kept[w] &= ~job->members[c * words + w];
    }
    ptrdiff_t count = job->base.whitened->satellites;
    job->kept[words - 1] &= (UINT64_C(1) << (count % WORD_BITS)) - 1;
    for (ptrdiff_t i = 0; i < count; i++) {
        if (job->in_use[i] == 0.0)
            job->kept[i / WORD_BITS] &= ~(UINT64_C(1) << (i % WORD_BITS));
        job->base.kept[i] = has(job->kept, i);
    }
}

/* Lists the satellites that a mode takes from the base. Gives their number, or MAX_RANK + 1 for any more. */
static int further_rows(const Job *job, ptrdiff_t mode, ptrdiff_t *rows)
{
    int rank = 0;
    ptrdiff_t words = job->modes->words;
    for (ptrdiff_t w = 0; w < words; w++)
        for (uint64_t bits = job->modes->removed[mode * words + w] & job->kept[w]; bits; bits &= bits - 1) {
            if (rank == MAX_RANK)
                return MAX_RANK + 1;
            rows[rank++] = w * WORD_BITS + __builtin_ctzll(bits);
        }
    return rank;
}

static void record(Job *job, ptrdiff_t mode, const Figures *figures)
{
    ptrdiff_t count = job->modes->count;
    for (int axis = 0; axis < AXES; axis++) {
        double *place = job->subsets->figures + axis * count + mode;
        place[VAR * AXES * count] = figures->var_m2[axis];
        place[SEPARATION_VAR * AXES * count] = figures->separation_var_m2[axis];
        place[SEPARATION * AXES * count] = figures->separation_m[axis];
        place[BIAS * AXES * count] = figures->bias_m[axis];
    }
    bool good = solvable(job->base.whitened, figures->var_m2[0], figures->var_m2[1], figures->var_m2[2]);
    job->subsets->solvable[mode] = good;
    job->subsets->unsolvable += !good;
    job->plans[mode].progress = SOLVED;
}

/* Deals with the mode `first` and with all later ones that empty the same constellations. */
static void solve_family(Job *job, ptrdiff_t first)
{
    uint64_t emptied = job->plans[first].emptied;
    bool prepared = false;
    keep_all_but(job, emptied, NULL);
    solve_base(&job->base);
    for (ptrdiff_t m = first; m < job->modes->count; m++) {
        if (job->plans[m].emptied != emptied)
            continue;
        ptrdiff_t rows[MAX_RANK];
        int rank = further_rows(job, m, rows);
        if (rank > 0 && !prepared) {
            prepare_downdates(&job->base);
            prepared = true;
        }
        Figures figures;
        if (rank == 0)
            record(job, m, &job->base.figures);
        else if (downdate(&job->base, rows, rank, &figures))
            record(job, m, &figures);
        else
            job->plans[m].progress = DIRECT;
    }
}

static void solve_modes(Job *job)
{
    make_plans(job);
    keep_all_but(job, 0, NULL);
    job->subsets->accuracy_var_m2 = solve_reference(&job->base);
    for (ptrdiff_t m = 0; m < job->modes->count; m++) {
        if (job->plans[m].progress == PENDING)
            solve_family(job, m);
        if (job->plans[m].progress == DIRECT) {
            keep_all_but(job, 0, job->modes->removed + m * job->modes->words);
            solve_base(&job->base);
            record(job, m, &job->base.figures);
        }
    }
}

bool solve_subsets(const Whitened *whitened, const double *in_use, const double *residuals,
                   const Modes *modes, Subsets *subsets)
{
    ptrdiff_t clocks = whitened->states - AXES;
    Job job = {.modes = modes, .in_use = in_use, .subsets = subsets};
    job.constellations = clocks < WORD_BITS ? clocks : WORD_BITS;
    job.members = calloc(job.constellations * modes->words + 1, sizeof(uint64_t));
    job.kept = calloc(modes->words, sizeof(uint64_t));
    job.plans = calloc(modes->count + 1, sizeof(Plan));
    bool ready = open_base(&job.base, whitened, residuals) && job.members && job.kept && job.plans;
    if (ready)
        solve_modes(&job);
    close_base(&job.base);
    free(job.members);
    free(job.kept);
    free(job.plans);
    return ready;
}

WIDE bool compare(const double *figures, ptrdiff_t modes, const double *multipliers, double rounding_m,
                  double *limits)
{
    ptrdiff_t size = AXES * modes;
    double *threshold_m = limits, *offset_m = limits + size, *sigma_m = limits + 2 * size;
    for (int axis = 0; axis < AXES; axis++) {
        double multiplier = multipliers[axis];
        for (ptrdiff_t k = axis * modes; k < (axis + 1) * modes; k++)
            threshold_m[k] = sqrt(fabs(figures[SEPARATION_VAR * size + k])) * multiplier + rounding_m;
    }
    for (ptrdiff_t k = 0; k < size; k++) {
        offset_m[k] = threshold_m[k] + figures[BIAS * size + k];
        sigma_m[k] = sqrt(figures[VAR * size + k]);
    }
    for (ptrdiff_t k = 0; k < size; k++)
        if (!(fabs(figures[SEPARATION * size + k]) <= threshold_m[k]))
            return false;
    return true;
}
