/* The scalar scheduler that a researcher would write for R2 rules (one formula, non-delay).
 *
 * It keeps an array for each queue and each machine's earliest completion, and runs a postfix
 * stack interpreter once for each candidate, unless there is only one. The benchmark checks that
 * its makespans are those of the engines.
 */
#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { RJ, RO, RT, PR, W, DD, RM, CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE };

typedef struct {
    int machine, duration, job, left;
    float work_left, weight, due;
} Operation;

typedef struct {
    int operation, ready, duration;
} Entry;

static inline float priority(const unsigned char *tokens, const float *values, int length,
                             const float *terminals) {
    float stack[64], *top = stack - 1;
    for (int i = 0; i < length; i++) {
        switch (tokens[i]) {
        case CONSTANT: *++top = values[i]; continue;
        case NEGATE: *top = -*top; continue;
        case ADD: top--; *top += top[1]; break;
        case SUBTRACT: top--; *top -= top[1]; break;
        case MULTIPLY: top--; *top *= top[1]; break;
        case DIVIDE: top--; *top = top[1] == 0 ? 1 : *top / top[1]; break;
        default: *++top = terminals[tokens[i]]; continue;
        }
        if (fabsf(*top) < FLT_MIN) *top = 0;
    }
    return isnan(*top) ? -INFINITY : *top;
}

static inline int max(int a, int b) { return a > b ? a : b; }
static inline int min(int a, int b) { return a < b ? a : b; }

/* Writes the makespan of one instance under each rule. Rule r is tokens[ends[r]..ends[r + 1]). */
void makespans(int rules, const int *ends, const unsigned char *tokens, const float *values,
               int jobs, int machines, int count, const Operation *operations, int *out) {
    Entry *queues = malloc(sizeof(Entry) * jobs * machines);
    int length[machines], free_at[machines], earliest[machines];
    for (int rule = 0; rule < rules; rule++) {
        for (int m = 0; m < machines; m++) length[m] = free_at[m] = 0, earliest[m] = INT_MAX;
        for (int o = 0; o < count; o += operations[o].left) {
            int m = operations[o].machine;
            queues[m * jobs + length[m]++] = (Entry){o, 0, operations[o].duration};
            earliest[m] = min(earliest[m], operations[o].duration);
        }
        int makespan = 0;
        for (int step = 0; step < count; step++) {
            int m = 0;
            for (int other = 1, t = earliest[0]; other < machines; other++)
                if (earliest[other] < t) t = earliest[other], m = other;
            Entry *queue = queues + m * jobs;
            int now = INT_MAX, candidates = 0, chosen = 0;
            for (int i = 0; i < length[m]; i++) now = min(now, queue[i].ready);
            now = max(now, free_at[m]);
            for (int i = length[m] - 1; i >= 0; i--)
                if (queue[i].ready <= now) candidates++, chosen = i;
            if (candidates > 1) {
                float best = -INFINITY;
                for (int i = chosen; i < length[m]; i++) {
                    if (queue[i].ready > now) continue;
                    const Operation *o = operations + queue[i].operation;
                    float terminals[] = {queue[i].ready, o->left, o->work_left, o->duration,
                                         o->weight,      o->due,  free_at[m]};
                    float value = priority(tokens + ends[rule], values + ends[rule],
                                           ends[rule + 1] - ends[rule], terminals);
                    if (value > best) best = value, chosen = i;
                }
            }
            Entry done = queue[chosen];
            int end = free_at[m] = max(done.ready, free_at[m]) + done.duration;
            makespan = max(makespan, end);
            memmove(queue + chosen, queue + chosen + 1, sizeof(Entry) * (--length[m] - chosen));
            earliest[m] = INT_MAX;
            for (int i = 0; i < length[m]; i++)
                earliest[m] = min(earliest[m], max(queue[i].ready, end) + queue[i].duration);
            if (operations[done.operation].left > 1) {
                const Operation *next = operations + done.operation + 1;
                int n = next->machine;
                queues[n * jobs + length[n]++] = (Entry){done.operation + 1, end, next->duration};
                earliest[n] = min(earliest[n], max(end, free_at[n]) + next->duration);
            }
        }
        out[rule] = makespan;
    }
    free(queues);
}
