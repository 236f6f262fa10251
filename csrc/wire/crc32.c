/* CRC-32, four bytes a step. Its 4 KiB of tables are constant, so firmware keeps them in flash. */
#include "phn_wire.h"

/* A CRC is linear: a byte's entry is the XOR of the entries of its eight bits. */
#define BIT(n, bit, entry) ((n) >> (bit) & 1 ? (entry) : 0u)
#define X1(n, a, b, c, d, e, f, g, h)                                                              \
    (BIT(n, 0, a) ^ BIT(n, 1, b) ^ BIT(n, 2, c) ^ BIT(n, 3, d) ^ BIT(n, 4, e) ^ BIT(n, 5, f) ^     \
     BIT(n, 6, g) ^ BIT(n, 7, h))
#define X2(n, ...) X1(n, __VA_ARGS__), X1(n + 1, __VA_ARGS__)
#define X4(n, ...) X2(n, __VA_ARGS__), X2(n + 2, __VA_ARGS__)
#define X8(n, ...) X4(n, __VA_ARGS__), X4(n + 4, __VA_ARGS__)
#define X16(n, ...) X8(n, __VA_ARGS__), X8(n + 8, __VA_ARGS__)
#define X32(n, ...) X16(n, __VA_ARGS__), X16(n + 16, __VA_ARGS__)
#define X64(n, ...) X32(n, __VA_ARGS__), X32(n + 32, __VA_ARGS__)
#define X128(n, ...) X64(n, __VA_ARGS__), X64(n + 64, __VA_ARGS__)
#define TABLE(...) X128(0, __VA_ARGS__), X128(128, __VA_ARGS__)

/* Table k holds the remainder of each byte followed by k zero bytes. */
static const uint32_t tables[4][256] = {
    {TABLE(0x77073096u, 0xEE0E612Cu, 0x076DC419u, 0x0EDB8832u,
           0x1DB71064u, 0x3B6E20C8u, 0x76DC4190u, 0xEDB88320u)},
    {TABLE(0x191B3141u, 0x32366282u, 0x646CC504u, 0xC8D98A08u,
           0x4AC21251u, 0x958424A2u, 0xF0794F05u, 0x3B83984Bu)},
    {TABLE(0x01C26A37u, 0x0384D46Eu, 0x0709A8DCu, 0x0E1351B8u,
           0x1C26A370u, 0x384D46E0u, 0x709A8DC0u, 0xE1351B80u)},
    {TABLE(0xB8BC6765u, 0xAA09C88Bu, 0x8F629757u, 0xC5B428EFu,
           0x5019579Fu, 0xA032AF3Eu, 0x9B14583Du, 0xED59B63Bu)},
};

uint32_t phn_crc32(const uint8_t *bytes, size_t length) {
    uint32_t crc = 0xFFFFFFFFu;
    for (; length >= 4; bytes += 4, length -= 4)
        crc = tables[3][(crc ^ bytes[0]) & 0xFF] ^ tables[2][(crc >> 8 ^ bytes[1]) & 0xFF] ^
              tables[1][(crc >> 16 ^ bytes[2]) & 0xFF] ^ tables[0][crc >> 24 ^ bytes[3]];
    for (; length; bytes++, length--)
        crc = tables[0][(crc ^ *bytes) & 0xFF] ^ crc >> 8;
    return ~crc;
}
