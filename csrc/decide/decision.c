#include "phn_decision.h"

enum { NO_WORD = -1 };

struct phn_decision {
    phn_rule rule;
    int32_t labels, held, candidate, spent;
    int32_t seen, oldest; /* of the ring `recent` */
    int64_t silent_until;
    double *totals, *mean, *votes;
    float *recent;
    bool *is_word;
};

size_t phn_decision_size(const phn_rule *rule, int32_t labels) {
    const size_t a_label = 3 * sizeof(double) + (size_t)rule->smooth * sizeof(float) + sizeof(bool);
    return sizeof(phn_decision) + (size_t)labels * a_label;
}

phn_decision *phn_decision_init(void *memory, const phn_rule *rule, int32_t labels,
                                const bool *is_word) {
    phn_decision *d = memory;
    *d = (phn_decision){*rule, labels, .candidate = NO_WORD, .spent = NO_WORD, .silent_until = -1};
    d->totals = (double *)(d + 1);
    d->mean = d->totals + labels;
    d->votes = d->mean + labels;
    d->recent = (float *)(d->votes + labels);
    d->is_word = (bool *)(d->recent + (size_t)labels * (size_t)rule->smooth);
    for (int32_t i = 0; i < labels; i++) d->is_word[i] = is_word[i];
    phn_decision_interrupt(d);
    return d;
}

void phn_decision_interrupt(phn_decision *d) {
    d->held = d->seen = d->oldest = 0;
    for (int32_t i = 0; i < d->labels; i++) d->totals[i] = 0;
}

/* Frames not yet seen count as zeros, so a part-filled mean cannot fire early. */
static void smooth(phn_decision *d, const float *scores) {
    const int32_t length = d->rule.smooth;
    if (length == 1) {
        for (int32_t i = 0; i < d->labels; i++) d->mean[i] = scores[i];
        return;
    }
    float *oldest = d->recent + (size_t)d->oldest * (size_t)d->labels;
    for (int32_t i = 0; i < d->labels; i++) {
        d->totals[i] = d->totals[i] + scores[i] - (d->seen == length ? oldest[i] : 0.0f);
        d->mean[i] = d->totals[i] / length;
        oldest[i] = scores[i];
    }
    d->seen += d->seen < length;
    if (++d->oldest == length) d->oldest = 0;
}

static int32_t largest(const double *values, int32_t count) {
    int32_t best = 0;
    for (int32_t i = 1; i < count; i++)
        if (values[i] > values[best]) best = i;
    return best;
}

/* Comparisons here and below are written so that a NaN fails them. */
static int32_t judge_word(phn_decision *d, double *confidence) {
    const int32_t best = largest(d->mean, d->labels);
    *confidence = d->mean[best];
    const int32_t word = *confidence >= d->rule.threshold && d->is_word[best] ? best : NO_WORD;
    if (word != d->candidate) d->candidate = word, d->held = 0;
    if (word != d->spent) d->spent = NO_WORD;
    if (word == d->spent) return NO_WORD;
    d->held += d->held < d->rule.hold;
    return d->held == d->rule.hold ? word : NO_WORD;
}

static int32_t judge_utterance(phn_decision *d, double *confidence) {
    double spoken = 0, total = 0;
    for (int32_t i = 0; i < d->labels; i++) spoken += d->is_word[i] ? d->mean[i] : 0;
    if (spoken < d->rule.threshold / 2) d->spent = NO_WORD;
    if (!(spoken >= d->rule.threshold) || d->spent != NO_WORD) {
        d->held = 0;
        return NO_WORD;
    }
    for (int32_t i = 0; i < d->labels; i++)
        total += d->votes[i] = (d->held ? d->votes[i] : 0) + (d->is_word[i] ? d->mean[i] : 0);
    d->held += d->held < d->rule.hold;
    const int32_t word = largest(d->votes, d->labels);
    *confidence = d->votes[word] / total;
    return d->held == d->rule.hold && *confidence >= d->rule.agreement ? word : NO_WORD;
}

int32_t phn_decision_update(phn_decision *d, int64_t frame, const float *scores,
                            double *confidence) {
    smooth(d, scores);
    const int32_t word = (d->rule.by_utterance ? judge_utterance : judge_word)(d, confidence);
    if (word == NO_WORD || frame <= d->silent_until) return NO_WORD;
    d->spent = word, d->silent_until = frame + d->rule.refractory;
    return word;
}

void phn_decision_run(phn_decision *d, int64_t first, size_t frames, const float *scores,
                      const bool *valid, int32_t *fired) {
    double confidence;
    for (size_t i = 0; i < frames; i++, scores += d->labels) {
        if (!valid[i]) phn_decision_interrupt(d);
        fired[i] = valid[i] ? phn_decision_update(d, first + (int64_t)i, scores, &confidence) : -1;
    }
}
