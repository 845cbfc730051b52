/* timstr and mstimstr. They are worked out here, since programs call them for every line that they print. */
#include "compat.h"

#include <math.h>
#include <time.h>

enum { DAY_SECONDS = 86400, LEAP_DAYS_BEFORE_1970 = 477 };

static char text[80];

static long double base_milliseconds(const char *base_time)
{
    int hours = 0, minutes = 0, seconds = 0, microseconds = 0;
    sscanf(base_time, "%2d:%2d:%2d.%6d", &hours, &minutes, &seconds, &microseconds);
    return ((hours * 60 + minutes) * 60 + seconds) * 1000 + microseconds / 1000.0L;
}

/* From 1970 to the start of a day. POSIX has no inverse of gmtime. */
static time_t seconds_at(int year, int month, int day)
{
    static const int DAYS_BEFORE[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    long long leap_years_end = month > 2 ? year : year - 1;
    long long leap_days = leap_years_end / 4 - leap_years_end / 100 + leap_years_end / 400 - LEAP_DAYS_BEFORE_1970;
    return ((year - 1970) * 365LL + leap_days + DAYS_BEFORE[month - 1] + day - 1) * DAY_SECONDS;
}

static void format_day(char *day, size_t size, long long days, const char *base_date)
{
    struct tm date = {0};
    *day = '\0';
    if (base_date && strptime(base_date, "%Y-%m-%d", &date)) {
        time_t midnight = seconds_at(date.tm_year + 1900, date.tm_mon + 1, date.tm_mday) + days * DAY_SECONDS;
        gmtime_r(&midnight, &date);
        snprintf(day, size, " %02d/%02d/%04d", date.tm_mday, date.tm_mon + 1, date.tm_year + 1900);
    } else if (days) {
        snprintf(day, size, " %lld", days);
    }
}

static char *format(WFDB_Time time, bool with_milliseconds)
{
    bool is_clock = time <= 0 && wd_base_time();
    long double exact = wd_magnitude(time) * 1000.0L / wd_time_rate();
    if (is_clock)
        exact += base_milliseconds(wd_base_time());
    long long milliseconds = fminl(exact + 0.5L, 0x1p62L);
    long long hours = milliseconds / 3600000;
    int minutes = milliseconds / 60000 % 60, seconds = milliseconds / 1000 % 60;
    char fraction[8] = "", day[40];
    if (with_milliseconds)
        snprintf(fraction, sizeof fraction, ".%03d", (int)(milliseconds % 1000));
    if (is_clock) {
        format_day(day, sizeof day, hours / 24, wd_base_date());
        snprintf(text, sizeof text, "[%02lld:%02d:%02d%s%s]", hours % 24, minutes, seconds, fraction, day);
    } else if (hours) {
        snprintf(text, sizeof text, "%2lld:%02d:%02d%s", hours, minutes, seconds, fraction);
    } else {
        snprintf(text, sizeof text, "%5d:%02d%s", minutes, seconds, fraction);
    }
    return text;
}

char *timstr(WFDB_Time time)
{
    return format(time, false);
}

char *mstimstr(WFDB_Time time)
{
    return format(time, true);
}
