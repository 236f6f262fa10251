/* The numbers in one line of text: "1,2", "1\t2", "1 2", "1; 2;", "a:1,b:2" or "a = -1.5e-3". */
#include "phn_wire.h"

enum { MOST_DECIMALS = 18 };
#define MOST_DIGITS INT64_C(100000000000000000) /* one more digit still fits */

typedef struct {
    const uint8_t *at, *end;
} text;

static bool is_space(uint8_t c) { return c == ' ' || c == '\t'; }
static bool is_comma(uint8_t c) { return c == ',' || c == ';'; }

static bool take(text *in, uint8_t c) { return in->at < in->end && *in->at == c && ++in->at; }

static void take_spaces(text *in) {
    while (in->at < in->end && is_space(*in->at))
        in->at++;
}

static bool take_minus(text *in) { return !take(in, '+') && take(in, '-'); }

/* Appends digits to `value` while it has room, and returns how many there were, kept or not. */
static int32_t take_digits(text *in, int64_t *value, int32_t *kept) {
    int32_t seen = 0;
    for (*kept = 0; in->at < in->end && *in->at >= '0' && *in->at <= '9'; in->at++, seen++)
        if (*value < MOST_DIGITS) {
            *value = *value * 10 + (*in->at - '0');
            ++*kept;
        }
    return seen;
}

static bool take_number(text *in, phn_field *field) {
    bool negative = take_minus(in);
    int64_t digits = 0, exponent = 0;
    int32_t kept, decimals = 0, whole = take_digits(in, &digits, &kept);
    if (kept < whole || (take(in, '.') ? !take_digits(in, &digits, &decimals) : !whole))
        return false;
    if (take(in, 'e') || take(in, 'E')) {
        /* Only small numbers are printed so; "5e2" is more likely a damaged 552. */
        if (!take(in, '-') || !take_digits(in, &exponent, &kept) || exponent > 999)
            return false;
        decimals += (int32_t)exponent;
    }
    for (; decimals > MOST_DECIMALS; decimals--)
        digits /= 10;
    field->digits = negative ? -digits : digits;
    field->decimals = decimals;
    return in->at == in->end || is_space(*in->at) || is_comma(*in->at);
}

static bool take_name(text *in, const uint8_t *line, phn_field *field) {
    const uint8_t *first = in->at, *last = first;
    while (!take(in, ':') && !take(in, '=')) {
        if (in->at == in->end || is_comma(*in->at) || *in->at < ' ')
            return false;
        if (*in->at++ != ' ')
            last = in->at;
    }
    field->name_at = (uint16_t)(first - line);
    field->name_bytes = (uint16_t)(last - first);
    take_spaces(in);
    return last > first;
}

static uint32_t fnv1a(uint32_t hash, uint8_t byte) { return (hash ^ byte) * 16777619u; }

size_t phn_line_split(const uint8_t *line, size_t length, phn_field *fields, uint32_t *names) {
    text in = {line, line + length};
    size_t count = 0;
    *names = 2166136261u;
    for (take_spaces(&in); in.at < in.end; count++) {
        if (count == PHN_LINE_FIELDS || length > PHN_LINE_BYTES)
            return 0;
        phn_field *field = fields + count;
        field->name_at = field->name_bytes = 0;
        text start = in;
        if (!take_number(&in, field)) {
            in = start;
            if (!take_name(&in, line, field) || !take_number(&in, field))
                return 0;
        }
        for (size_t i = 0; i < field->name_bytes; i++)
            *names = fnv1a(*names, line[field->name_at + i]);
        *names = fnv1a(*names, 0);
        take_spaces(&in);
        if (take(&in, ',') || take(&in, ';'))
            take_spaces(&in);
    }
    return count;
}
