/* File names, which to the system are any bytes, where a MessagePack string must be UTF-8. */
#include "link.h"

/* The bytes of the character that begins here, or 0 if it is not UTF-8. */
static size_t character_size(const unsigned char *text)
{
    static const uint32_t LOWEST[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    if (text[0] < 0x80)
        return 1;
    if (text[0] < 0xc0 || text[0] >= 0xf8)
        return 0;
    size_t size = text[0] < 0xe0 ? 2 : text[0] < 0xf0 ? 3 : 4;
    uint32_t code = text[0] & (0x7f >> size);
    for (size_t i = 1; i < size; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3f);
    }
    bool is_surrogate = code >= 0xd800 && code < 0xe000;
    return code >= LOWEST[size] && code <= 0x10ffff && !is_surrogate ? size : 0;
}

bool wd_is_utf8(const char *text)
{
    for (size_t size; *text; text += size)
        if (!(size = character_size((const unsigned char *)text)))
            return false;
    return true;
}

/* A reply spells the stray byte E9 as \udce9. */
void wd_restore_stray_bytes(char *name)
{
    static const char ESCAPE[] = "\\udc";
    char *out = name;
    while (*name) {
        const char *digits = strncmp(name, ESCAPE, strlen(ESCAPE)) == 0 ? name + strlen(ESCAPE) : "";
        if (strspn(digits, "89abcdef") && strspn(digits, "0123456789abcdef") >= 2) {
            *out++ = (char)strtol((char[]){digits[0], digits[1], '\0'}, NULL, 16);
            name += strlen(ESCAPE) + 2;
        } else {
            *out++ = *name++;
        }
    }
    *out = '\0';
}
