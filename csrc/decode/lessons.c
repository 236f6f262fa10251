/* What the wearer tells the decoder. */
#include "phn_decoder.h"

bool phn_decoder_teach(phn_decoder *d, phn_lesson lesson) {
    phn_spotter *s = d->spotter;
    if (lesson.kind == PHN_PAUSE || lesson.kind == PHN_RESUME) {
        d->paused = lesson.kind == PHN_PAUSE;
        if (s) s->paused = d->paused;
        return true;
    }
    const int32_t none = lesson.kind == PHN_CUE ? PHN_UNKNOWN : PHN_NO_WORD;
    if (!s || !s->adapts) return false;
    if (lesson.word != none && (lesson.word < 0 || lesson.word >= s->prototypes->n_words)) return false;
    if (lesson.kind == PHN_CUE) {
        s->cue = lesson.word;
        return true;
    }
    const int32_t id = lesson.id ? lesson.id : s->last_id;
    const bool told_of = id <= s->n_utterances || id == s->last_id;
    return told_of && phn_prototypes_teach(s->prototypes, id, lesson.word);
}

bool phn_decoder_queue(phn_decoder *d, const phn_lesson *lessons, uint32_t count) {
    const uint32_t waiting = d->n_queued - __atomic_load_n(&d->n_taken, __ATOMIC_ACQUIRE);
    if (count > PHN_MOST_LESSONS - waiting) return false;
    for (uint32_t i = 0; i < count; i++) d->lessons[(d->n_queued + i) % PHN_MOST_LESSONS] = lessons[i];
    __atomic_store_n(&d->n_queued, d->n_queued + count, __ATOMIC_RELEASE);
    return true;
}

int32_t phn_decoder_take_lessons(phn_decoder *d) {
    const uint32_t first = d->n_taken, until = __atomic_load_n(&d->n_queued, __ATOMIC_ACQUIRE);
    if (first == until) return 0;
    for (uint32_t i = first; i != until; i++) phn_decoder_teach(d, d->lessons[i % PHN_MOST_LESSONS]);
    __atomic_store_n(&d->n_taken, until, __ATOMIC_RELEASE);
    return (int32_t)(until - first);
}
