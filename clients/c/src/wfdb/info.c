/* Info strings: a header's comments, and those of the .info file beside it. */
#include "search_path.h"
#include "wire.h"

#include <unistd.h>

/* Each batch rewrites its file, so strings wait here until the file is closed, flushed or read. */
typedef struct {
    const char *file; /* NULL while none is open */
    char **waiting;
    size_t count;
    pid_t owner;
} destination;

static destination header, info_file;
static destination *latest = &header;

static struct {
    char **strings;
    size_t next;
    unsigned clock_revision;
} reading;

static int send_waiting(destination *to)
{
    int status = 0;
    if (to->count && to->owner == getpid() && wd_append_info(to->file, to->waiting, to->count) < 0)
        status = wd_report_loss(-1, "some info strings were not written to", to->file);
    while (to->count)
        free(to->waiting[--to->count]);
    SFREE(to->waiting);
    return status;
}

static int redirect(destination *to, const char *file)
{
    int status = send_waiting(to);
    to->file = file;
    to->owner = getpid();
    latest = file ? to : to == &header ? &info_file : &header;
    return status;
}

int wd_put_info_in(const char *header_file)
{
    return redirect(&header, header_file);
}

int wd_flush_info(void)
{
    return send_waiting(&header) | send_waiting(&info_file);
}

int setinfo(const char *record)
{
    if (redirect(&info_file, NULL) < 0 && !record)
        return -2;
    if (!record)
        return 0;
    if (wd_check_name(record, "setinfo") < 0)
        return -1;
    const char *file = wd_begin_info_file(record);
    return file ? redirect(&info_file, file) : wd_report(-1, "setinfo");
}

int putinfo(const char *text)
{
    if (!latest->file)
        return wd_complain(-1, "putinfo: call newheader, setheader or setinfo first");
    if (!text)
        return wd_complain(-1, "putinfo: the string is NULL");
    if (strcmp(latest->file, "-") == 0)
        return printf("#%s\r\n", text) < 0 ? wd_complain(-1, "putinfo: cannot write standard output") : 0;
    WD_RESIZE(latest->waiting, latest->count + 1);
    latest->waiting[latest->count++] = wd_copy(text);
    return 0;
}

static void forget_strings(void)
{
    wd_free_search_path(reading.strings);
    reading.strings = NULL;
    reading.next = 0;
}

static int load_strings(const char *record)
{
    forget_strings();
    wd_flush_info();
    if (!(record = wd_reachable_name(record)) || !(reading.strings = wd_fetch_info(record)))
        return wd_report(-1, "getinfo");
    return 0;
}

char *getinfo(const char *record)
{
    if (record) {
        /* Programs copy info strings after setsampfreq, so a clock that is set stays as it is. */
        if (!wd_has_clock())
            wd_set_clock(wd_without_plus(record));
        if (load_strings(wd_without_plus(record)) < 0)
            return NULL;
    } else if (!reading.strings || reading.clock_revision != wd_clock_revision()) {
        if (!wd_clock_info()) {
            wd_complain(0, "getinfo: no record is open; name one");
            return NULL;
        }
        if (load_strings(wd_clock_record()) < 0)
            return NULL;
    }
    reading.clock_revision = wd_clock_revision();
    return reading.strings[reading.next] ? wd_keep(reading.strings[reading.next++]) : NULL;
}

void wfdb_freeinfo(void)
{
    setinfo(NULL);
    forget_strings();
}

__attribute__((destructor)) static void write_at_exit(void)
{
    wd_flush_info();
}
