/* The base time and the counter: the record's own, unless the program has set others. */
#include "compat.h"

#include <ctype.h>
#include <math.h>
#include <time.h>

enum { DAY_SECONDS = 86400, LATEST_YEAR = 9999 };

static struct {
    char time[48], date[48]; /* ISO 8601, or empty */
    double seconds;
    WFDB_Date day;
} chosen;

void wd_reset_base_time(void)
{
    memset(&chosen, 0, sizeof chosen);
}

const char *wd_base_time(void)
{
    if (*chosen.time)
        return chosen.time;
    return wd_clock_info() ? wd_clock_info()->base_time : NULL;
}

const char *wd_base_date(void)
{
    if (*chosen.time)
        return *chosen.date ? chosen.date : NULL;
    return wd_clock_info() ? wd_clock_info()->base_date : NULL;
}

/* Reads [[H:]M:]S[.F], and gives what follows; or NULL. strtod would want the locale's decimal mark. */
static const char *read_seconds(const char *text, double *seconds)
{
    text += strspn(text, " \t");
    *seconds = 0;
    for (int field = 0; field < 3; field++) {
        char *end;
        if (!isdigit((unsigned char)*text))
            return NULL;
        *seconds = *seconds * 60 + strtoul(text, &end, 10);
        text = end;
        if (*text != ':')
            break;
        text++;
    }
    if (*text == '.')
        for (double unit = 0.1; isdigit((unsigned char)*++text); unit /= 10)
            *seconds += unit * (*text - '0');
    /* Programs pass what timstr gave them, with its closing bracket. */
    return !*text || strchr(" \t\r\n]", *text) ? text : NULL;
}

static int choose(double seconds, WFDB_Date day)
{
    long long milliseconds = llround(seconds * 1000);
    if (day)
        day += milliseconds / (DAY_SECONDS * 1000);
    int rest = milliseconds % (DAY_SECONDS * 1000);
    wd_date date = wd_date_of(day);
    if (day && (date.year < 1 || date.year > LATEST_YEAR))
        return wd_complain(-1, "setbasetime: the year %d is not from 1 to %d", date.year, LATEST_YEAR);
    wd_reset_base_time();
    chosen.seconds = rest / 1000.0;
    chosen.day = day;
    snprintf(chosen.time, sizeof chosen.time, "%02d:%02d:%02d.%03d000", rest / 3600000, rest / 60000 % 60,
             rest / 1000 % 60, rest % 1000);
    if (day)
        snprintf(chosen.date, sizeof chosen.date, "%04d-%02d-%02d", date.year, date.month, date.day);
    return 0;
}

static int choose_now(void)
{
    struct tm now;
    localtime_r(&(time_t){time(NULL)}, &now);
    wd_date today = {.year = now.tm_year + 1900, .month = now.tm_mon + 1, .day = now.tm_mday};
    return choose((now.tm_hour * 60 + now.tm_min) * 60 + now.tm_sec, wd_day_number(today));
}

int setbasetime(const char *text)
{
    if (!text || !*text)
        return choose_now();
    double seconds;
    const char *rest = read_seconds(text, &seconds);
    WFDB_Date day = strdat(rest);
    if (!rest || seconds > INT32_MAX || (!day && strchr(rest, '/')))
        return wd_complain(-1, "setbasetime: '%s' is not HH:MM:SS or HH:MM:SS DD/MM/YYYY", text);
    if (seconds == 0 && !day) {
        wd_reset_base_time();
        return wd_complain(-1, "setbasetime: midnight needs a date, or it reads as no base time");
    }
    return choose(seconds, day);
}

static WFDB_Time nearest_sample(double seconds)
{
    return fmin(fmax(seconds, 0) * wd_time_rate() + 0.5, LONG_MAX / 2);
}

static bool read_clock_time(const char *text, WFDB_Time *time)
{
    double seconds;
    const char *rest = read_seconds(text, &seconds);
    if (!rest || !strchr(rest, ']') || (strchr(rest, '/') && !(chosen.day && strdat(rest))))
        return false;
    double days = strchr(rest, '/') ? strdat(rest) - chosen.day : strtol(rest, NULL, 10);
    *time = -nearest_sample(seconds - chosen.seconds + days * DAY_SECONDS);
    return true;
}

bool wd_read_chosen_time(const char *text, WFDB_Time *time)
{
    if (*text == '[' && *chosen.time) {
        if (!read_clock_time(text + 1, time))
            *time = wd_complain(0, "strtim: '%s' is not a clock time that the base time can place", text);
        return true;
    }
    if (*text != 'c' || !wd_has_chosen_counter())
        return false;
    char *end;
    double count = strtod(text + 1, &end);
    if (end == text + 1 || !isfinite(count))
        return false;
    /* A counter value gives the sample that it falls in. */
    double samples = (count - getbasecount()) * wd_time_rate() / (getcfreq() ? getcfreq() : 1);
    *time = fmin(fmax(samples, 0), LONG_MAX / 2);
    return true;
}
