/* The symbols and descriptions of annotation codes. */
#include "compat.h"

typedef const char *changes[ACMAX + 1]; /* NULL where the standard one holds */

static changes symbols, ecg_symbols, descriptions;
static bool is_custom[ACMAX + 1]; /* to be written into output files */
static unsigned revision;

static bool in_table(int code)
{
    return code >= 0 && code <= ACMAX;
}

static char *symbol_in(changes table, int code)
{
    static char unknown[16];
    if (in_table(code) && table[code])
        return (char *)table[code];
    if (in_table(code) && WD_STANDARD_LABELS[code].symbol)
        return (char *)WD_STANDARD_LABELS[code].symbol;
    snprintf(unknown, sizeof unknown, "[%d]", code);
    return in_table(code) ? wd_keep(unknown) : unknown;
}

static int code_in(changes table, const char *symbol)
{
    for (int code = 1; symbol && code <= ACMAX; code++)
        if (!strcmp(symbol_in(table, code), symbol))
            return code;
    return NOTQRS;
}

static int change(changes table, int code, const char *text, const char *function)
{
    if (!in_table(code))
        return wd_complain(-1, "%s: code %d is not from 0 to %d", function, code, ACMAX);
    table[code] = wd_keep(text ? text : "");
    return 0;
}

/* A negated code changes the text for this program alone. */
static int change_label(changes table, int code, const char *text, const char *function)
{
    if (code > 0 && code <= ACMAX) {
        is_custom[code] = true;
        revision++;
    }
    return change(table, code < 0 && code >= -ACMAX ? -code : code, text, function);
}

char *annstr(int code)
{
    return symbol_in(symbols, code);
}

char *ecgstr(int code)
{
    return symbol_in(ecg_symbols, code);
}

char *anndesc(int code)
{
    if (!in_table(code))
        return "Not an annotation code";
    return (char *)(descriptions[code] ? descriptions[code] : WD_STANDARD_LABELS[code].description);
}

int strann(const char *symbol)
{
    return code_in(symbols, symbol);
}

int strecg(const char *symbol)
{
    return code_in(ecg_symbols, symbol);
}

int setannstr(int code, const char *symbol)
{
    return change_label(symbols, code, symbol, "setannstr");
}

int setanndesc(int code, const char *description)
{
    return change_label(descriptions, code, description, "setanndesc");
}

int setecgstr(int code, const char *symbol)
{
    return change(ecg_symbols, code, symbol, "setecgstr");
}

void wd_adopt_labels(const wfdbd_annotator_info *file)
{
    for (const wfdbd_label *label = file->labels; label < file->labels + file->label_count; label++)
        if (label->custom) {
            setannstr(label->code, label->symbol);
            setanndesc(label->code, label->description);
        }
}

unsigned wd_label_revision(void)
{
    return revision;
}

size_t wd_custom_labels(wfdbd_label labels[ACMAX + 1])
{
    size_t count = 0;
    for (int code = 1; code <= ACMAX; code++)
        if (is_custom[code])
            labels[count++] = (wfdbd_label){.code = code, .symbol = annstr(code), .description = anndesc(code)};
    return count;
}
