/* Steele and White's shortest digits, on a fraction held exactly. printf would take longer than the
 * rest of a frame when its code is cold, and would obey the locale. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "phn_json.h"

enum { MOST_LIMBS = 34 }; /* 2^-1075 is half the smallest step of a double */

/* A number in [0, 1), least significant limb first. */
typedef struct {
    uint32_t limbs[MOST_LIMBS];
} fraction;

static void set(fraction *f, int limbs, uint64_t value, int shift) {
    uint64_t rest = value >> (32 - shift);
    f->limbs[0] = (uint32_t)(value << shift);
    for (int i = 1; i < limbs; i++, rest >>= 32) f->limbs[i] = (uint32_t)rest;
}

/* Returns the whole part, which it drops. */
static int times_ten(fraction *f, int limbs) {
    uint64_t carry = 0;
    for (int i = 0; i < limbs; i++, carry >>= 32)
        f->limbs[i] = (uint32_t)(carry += UINT64_C(10) * f->limbs[i]);
    return (int)carry;
}

/* Whether f, or else 1 - f, is under the margin. */
static bool near(const fraction *f, bool to_one, const fraction *margin, int limbs) {
    for (int i = limbs - 1; i >= 0; i--) {
        const uint32_t distance = to_one ? ~f->limbs[i] : f->limbs[i];
        if (distance != margin->limbs[i]) return distance < margin->limbs[i];
    }
    return false;
}

static bool is_half(const fraction *f, int limbs) {
    for (int i = 0; i < limbs - 1; i++)
        if (f->limbs[i]) return false;
    return f->limbs[limbs - 1] == UINT32_C(1) << 31;
}

/* The decimals of mantissa / 2^bits, up to the first that tells it from its neighbours. */
static int decimals(uint64_t mantissa, int bits, char *digits) {
    const int limbs = (bits + 1) / 32 + 1, shift = 32 * limbs - bits - 2;
    const bool narrow_below = mantissa == UINT64_C(1) << 52; /* a power of two */
    fraction rest, above, below;
    set(&rest, limbs, mantissa << 2, shift);
    set(&above, limbs, 2, shift);
    set(&below, limbs, 1, shift);
    for (int count = 0;;) {
        const int digit = times_ten(&rest, limbs);
        const bool past_above = times_ten(&above, limbs);
        const bool past_below = narrow_below ? times_ten(&below, limbs) : past_above;
        const bool down = past_below || near(&rest, false, narrow_below ? &below : &above, limbs);
        bool up = past_above || near(&rest, true, &above, limbs);
        if (down && up) up = is_half(&rest, limbs) ? digit % 2 : rest.limbs[limbs - 1] >> 31;
        digits[count++] = (char)('0' + digit + up);
        if (down || up) return count;
    }
}

static char *put(char *out, const char *text, int length) {
    return (char *)memcpy(out, text, (size_t)length) + length;
}

static char *whole_number(char *out, uint64_t value) {
    if (value >= 10) out = whole_number(out, value / 10);
    *out = (char)('0' + value % 10);
    return out + 1;
}

char *phn_json_number(char *out, double value) {
    if (!(fabs(value) <= FLT_MAX)) return put(out, "null", 4);
    if (signbit(value)) *out++ = '-', value = -value;
    if (value >= 0x1p53) return out + sprintf(out, "%.0f.0", value);
    const uint64_t whole = (uint64_t)value;
    if ((double)whole == value) return put(whole_number(out, whole), ".0", 2);

    uint64_t raw;
    memcpy(&raw, &value, sizeof raw);
    const int exponent = (int)(raw >> 52), bits = 1075 - (exponent ? exponent : 1);
    const uint64_t mantissa = raw % (UINT64_C(1) << 52) | (uint64_t)(exponent > 0) << 52;
    char digits[350];
    const int count = decimals(mantissa, bits, digits);
    if (value >= 1e-4) return put(put(whole_number(out, whole), ".", 1), digits, count);

    int zeros = 0;
    while (digits[zeros] == '0') zeros++;
    *out++ = digits[zeros++];
    if (zeros < count) out = put(put(out, ".", 1), digits + zeros, count - zeros);
    return whole_number(put(out, "e-0", zeros < 10 ? 3 : 2), (uint64_t)zeros);
}
