/* The calibration list, and its files: wfdbcal(5). */
#include "compat.h"

#include <errno.h>
#include <unistd.h>
#include <wfdb/wfdblib.h>

#define SPACES " \t\r\n"

enum { UNREADABLE = -2, FIELDS = 5 };

static const struct {
    const char *name;
    int shape;
} SHAPES[] = {
    {"square", WFDB_CAL_SQUARE},
    {"sine", WFDB_CAL_SINE},
    {"sawtooth", WFDB_CAL_SAWTOOTH},
    {"undefined", WFDB_CAL_UNDEF},
};
enum { UNDEFINED = sizeof SHAPES / sizeof *SHAPES - 1 };

static WFDB_Calinfo *entries;
static size_t entry_count;

void flushcal(void)
{
    SFREE(entries);
    entry_count = 0;
}

int putcal(const WFDB_Calinfo *entry)
{
    if (!entry || !entry->sigtype || !entry->units)
        return wd_complain(-1, "putcal: an entry needs a sigtype and units");
    WD_RESIZE(entries, entry_count + 1);
    WFDB_Calinfo *copy = &entries[entry_count++];
    *copy = *entry;
    copy->sigtype = wd_keep(entry->sigtype);
    copy->units = wd_keep(entry->units);
    return 0;
}

int getcal(const char *description, const char *units, WFDB_Calinfo *found)
{
    units = wd_stated_units(units);
    for (size_t i = 0; i < entry_count; i++) {
        const WFDB_Calinfo *entry = &entries[i];
        bool is_of_type = !description || !strncmp(description, entry->sigtype, strlen(entry->sigtype));
        if (is_of_type && (!units || !strcmp(units, entry->units))) {
            *found = *entry;
            return 0;
        }
    }
    return -1;
}

/* A line that is not an entry is a comment. */
static void add_line(char *line)
{
    char *rest, *fields[FIELDS];
    char *type = *line == '#' ? NULL : strtok_r(line, "\t", &rest);
    for (size_t i = 0; i < FIELDS; i++)
        if (!type || !(fields[i] = strtok_r(NULL, SPACES, &rest)))
            return;
    size_t shape = 0;
    while (shape < UNDEFINED && strcmp(fields[2], SHAPES[shape].name) != 0)
        shape++;
    bool is_dc = strcmp(fields[0], "-") != 0;
    WFDB_Calinfo entry = {
        .sigtype = strcmp(type, "*") == 0 ? "" : type,
        .low = atof(fields[0]),
        .high = atof(fields[1]),
        .caltype = (shape == UNDEFINED ? 0 : SHAPES[shape].shape) | (is_dc ? WFDB_DC_COUPLED : WFDB_AC_COUPLED),
        .scale = atof(fields[3]),
        .units = fields[4],
    };
    if (strcmp(fields[1], "-") == 0)
        entry.low = entry.high = 0;
    putcal(&entry);
}

int calopen(const char *name)
{
    if (!name && !(name = getenv("WFDBCAL")))
        name = wfdbdefwfdbcal();
    if (*name != '+')
        flushcal();
    WFDB_FILE *file = wfdb_open(wd_without_plus(name), NULL, WFDB_READ);
    if (!file)
        return wd_complain(UNREADABLE, "calopen: cannot read %s along the WFDB path", wd_without_plus(name));
    char *line = NULL;
    size_t size;
    while (getline(&line, &size, file->fp) > 0)
        add_line(line);
    int status = ferror(file->fp) ? wd_complain(UNREADABLE, "calopen: cannot read %s: %s", name, strerror(errno)) : 0;
    free(line);
    wfdb_fclose(file);
    return status;
}

static void print_level(FILE *file, bool is_known, double level)
{
    if (is_known)
        fprintf(file, "%g ", level);
    else
        fputs("- ", file);
}

static int print_entries(FILE *file)
{
    for (size_t i = 0; i < entry_count; i++) {
        const WFDB_Calinfo *entry = &entries[i];
        size_t shape = 0;
        while (shape < UNDEFINED && SHAPES[shape].shape != (entry->caltype & ~WFDB_DC_COUPLED))
            shape++;
        fprintf(file, "%s\t", *entry->sigtype ? entry->sigtype : "*");
        print_level(file, entry->caltype & WFDB_DC_COUPLED, entry->low);
        print_level(file, entry->high != entry->low, entry->high);
        fprintf(file, "%s %g %s\r\n", SHAPES[shape].name, entry->scale, entry->units);
    }
    return fflush(file) != 0 || ferror(file) ? -1 : 0;
}

/* Under another name first, so that a failure leaves the old file whole. */
static int replace_file(const char *name)
{
    char suffix[32];
    snprintf(suffix, sizeof suffix, "%ld", (long)getpid());
    char *draft = wd_join(name, ".new", suffix);
    FILE *file = fopen(draft, "wbx");
    bool failed = !file || print_entries(file) < 0 || fsync(fileno(file)) < 0 || rename(draft, name) < 0;
    int cause = errno;
    if (file)
        fclose(file);
    if (file && failed)
        unlink(draft);
    free(draft);
    errno = cause;
    return failed ? -1 : 0;
}

int newcal(const char *name)
{
    if (wd_check_name(name, "newcal") < 0)
        return -1;
    if ((strcmp(name, "-") == 0 ? print_entries(stdout) : replace_file(name)) < 0)
        return wd_complain(-1, "newcal: cannot write %s: %s", name, strerror(errno));
    return 0;
}
