/* Dates as Julian day numbers. Days before 15 October 1582 are in the Julian calendar, and there is no year 0. */
#include "compat.h"

enum {
    FIRST_GREGORIAN_DAY = 2299161,
    /* The numbers of 1 March 1 BC in each calendar. A year that begins in March ends with its leap day. */
    JULIAN_EPOCH = 1721118,
    GREGORIAN_EPOCH = 1721120,
    FOUR_YEARS = 1461,
    FOUR_CENTURIES = 146097,
    LATEST_YEAR = 5000000, /* its days fit a long of 32 bits */
};

static int64_t floor_divide(int64_t dividend, int64_t divisor)
{
    return dividend / divisor - (dividend % divisor < 0);
}

/* From March, month lengths repeat every five months of 153 days. */
static int days_before(int months_since_march)
{
    return (153 * months_since_march + 2) / 5;
}

WFDB_Date wd_day_number(wd_date date)
{
    int64_t years = date.year + (date.year < 0) - (date.month < 3);
    int64_t days = floor_divide(years * FOUR_YEARS, 4) + days_before((date.month + 9) % 12) + date.day - 1;
    int64_t gregorian = GREGORIAN_EPOCH + days - floor_divide(years, 100) + floor_divide(years, 400);
    return gregorian >= FIRST_GREGORIAN_DAY ? gregorian : JULIAN_EPOCH + days;
}

wd_date wd_date_of(WFDB_Date number)
{
    const int64_t farthest = LATEST_YEAR * INT64_C(366);
    int64_t days = (number > farthest ? farthest : number < -farthest ? -farthest : number) - JULIAN_EPOCH;
    if (number >= FIRST_GREGORIAN_DAY) { /* put back the leap days that it leaves out */
        days -= GREGORIAN_EPOCH - JULIAN_EPOCH;
        int64_t centuries = (4 * days + 3) / FOUR_CENTURIES;
        days += centuries - centuries / 4;
    }
    int64_t years = floor_divide(4 * days + 3, FOUR_YEARS);
    int day_of_year = days - floor_divide(years * FOUR_YEARS, 4);
    int months = (5 * day_of_year + 2) / 153;
    wd_date date = {.month = (months + 2) % 12 + 1, .day = day_of_year - days_before(months) + 1};
    date.year = years + (date.month < 3);
    if (date.year <= 0)
        date.year--;
    return date;
}

WFDB_Date strdat(const char *text)
{
    wd_date date;
    if (!text || sscanf(text, "%9d/%9d/%9d", &date.day, &date.month, &date.year) != 3)
        return 0;
    bool is_date = date.day >= 1 && date.day <= 31 && date.month >= 1 && date.month <= 12 && date.year != 0;
    return is_date && abs(date.year) <= LATEST_YEAR ? wd_day_number(date) : 0;
}

char *datstr(WFDB_Date number)
{
    static char text[40];
    wd_date date = wd_date_of(number);
    snprintf(text, sizeof text, " %02d/%02d/%d", date.day, date.month, date.year);
    return text;
}
