/* Drives <wfdb/wfdb.h>. */
#include <sys/wait.h>
#include <unistd.h>
#include <wfdb/ecgmap.h>
#include <wfdb/wfdb.h>

#include "script.h"

#define NUMBER(name, arguments) ON(name) printf("%.17g", (double)name arguments);
#define TEXT(name, arguments) ON(name) print_text(name arguments);
#define VOID(name, arguments) ON(name) name arguments;

static int frame_width;
static WFDB_Siginfo signals[MOST]; /* filled by the calls that open, or by `signal` */

static void print_text(const char *text)
{
    printf("%s", text ? text : "NULL");
}

static void print_signals(int status, int room)
{
    int i;
    printf("%d", status);
    for (i = 0; i < status && i < abs(room); i++) {
        const WFDB_Siginfo *s = &signals[i];
        printf("|%s,%s,%s,%g,%d,%u,%d,%d,%d,%d,%d,%d,%ld,%d", s->fname, s->desc, s->units ? s->units : "NULL",
               s->gain, s->initval, s->group, s->fmt, s->spf, s->bsize, s->adcres, s->adczero, s->baseline,
               s->nsamp, s->cksum);
        frame_width += room > 0 ? s->spf : 0;
    }
}

/* The words from `first` on are pairs of a name and a stat. */
static unsigned annotators(WFDB_Anninfo *infos, int first)
{
    unsigned count = 0;
    for (; first + 1 < word_count; first += 2, count++) {
        infos[count].name = S(first);
        infos[count].stat = N(first + 1);
    }
    return count;
}

static void open_signals(int with_annotators)
{
    WFDB_Anninfo infos[MOST];
    int room = N(2);
    if (S(1)[0] != '+' && room >= 0)
        frame_width = 0;
    print_signals(with_annotators ? wfdbinit(S(1), infos, annotators(infos, 3), signals, room)
                                  : isigopen(S(1), room ? signals : NULL, room),
                  room);
}

/* Prints the last status, then the values. */
static void read_rows(int frames)
{
    static WFDB_Sample row[1 << 16];
    long rows = N(1);
    int status = 0, i;
    while (rows-- > 0 && (status = frames ? getframe(row) : getvec(row)) > 0)
        for (i = 0; i < (frames ? frame_width : status); i++)
            printf("%d ", row[i]);
    printf("= %d", status);
}

static void read_annotations(void)
{
    WFDB_Annotation a;
    long count = N(2);
    int status = 0;
    while (count-- > 0 && (status = getann(N(1), &a)) == 0) {
        printf("%" WFDB_Pd_TIME ",%d,%d,%d,%d,", a.time, a.anntyp, a.subtyp, a.chan, a.num);
        if (a.aux)
            print_hex(a.aux + 1, a.aux[0]);
        printf(a.aux && a.aux[a.aux[0] + 1] ? "unterminated " : " ");
    }
    printf("= %d", status);
}

static const WFDB_Annotation *annotation(void)
{
    static unsigned char aux[257];
    static WFDB_Annotation a;
    a.time = N(2);
    a.anntyp = N(3);
    a.subtyp = N(4);
    a.chan = N(5);
    a.num = N(6);
    a.aux = S(7) ? aux : NULL;
    if (a.aux)
        aux[0] = snprintf((char *)aux + 1, 256, "%s", S(7));
    return &a;
}

static void print_sample(void)
{
    int value = sample(N(1), N(2));
    printf("%d %d", value, sample_valid());
}

static char *lasting(const char *text)
{
    static char room[1 << 16], *next = room;
    char *copy = next;
    if (!text || !strcmp(text, "NULL"))
        return NULL;
    next += sprintf(copy, "%s", text) + 1;
    return copy;
}

/* Its number, and then its fields in the order in which they are printed. */
static void describe_signal(void)
{
    WFDB_Siginfo *s = &signals[N(1)];
    s->fname = lasting(S(2));
    s->desc = lasting(S(3));
    s->units = lasting(S(4));
    s->gain = F(5);
    s->initval = N(6);
    s->group = N(7);
    s->fmt = N(8);
    s->spf = N(9);
    s->bsize = N(10);
    s->adcres = N(11);
    s->adczero = N(12);
    s->baseline = N(13);
    s->nsamp = N(14);
    s->cksum = N(15);
}

static int put_vector(void)
{
    WFDB_Sample vector[MOST];
    int i;
    for (i = 1; i < word_count; i++)
        vector[i - 1] = N(i);
    return putvec(vector);
}

/* Prints how many frames it copied, and the last status. */
static void copy_frames(void)
{
    static WFDB_Sample frame[1 << 16];
    long count = 0;
    int status = 0;
    while (count < N(1) && (status = getframe(frame)) > 0 && (status = putvec(frame)) >= 0)
        count++;
    printf("%ld = %d", count, status);
}

static void print_segments(void)
{
    WFDB_Seginfo *segments;
    int count = getseginfo(&segments), i;
    printf("%d", count);
    for (i = 0; i < count; i++)
        printf("|%s,%" WFDB_Pd_TIME ",%" WFDB_Pd_TIME, segments[i].recname, segments[i].nsamp, segments[i].samp0);
}

static void print_calibration(void)
{
    WFDB_Calinfo c;
    if (getcal(lasting(S(1)), lasting(S(2)), &c) == 0)
        printf("%s,%s,%g,%g,%g,%d", c.sigtype, c.units, c.low, c.high, c.scale, c.caltype);
    else
        printf("-1");
}

static int put_calibration(void)
{
    WFDB_Calinfo c;
    c.sigtype = S(1);
    c.units = S(2);
    c.low = F(3);
    c.high = F(4);
    c.scale = F(5);
    c.caltype = N(6);
    return putcal(&c);
}

static void fork_and_exit(void)
{
    if (fork() == 0)
        exit(0);
    wait(NULL);
}

static int call(void)
{
    WFDB_Anninfo infos[MOST];
    if (!strcmp(words[0], "exit"))
        exit(0);
    ON(fork) fork_and_exit();
    ON(signal) describe_signal();
    ON(osigopen) print_signals(osigopen(S(1), signals, N(2)), -N(2));
    ON(describe) print_signals(isigopen(S(1), signals, -MOST), -MOST);
    ON(putvec) printf("%d", put_vector());
    ON(copy) copy_frames();
    ON(getseginfo) print_segments();
    ON(getcal) print_calibration();
    ON(putcal) printf("%d", put_calibration());
    ON(aha) printf("%d %d", ammap(N(1)), mamap(N(1), N(2)));
    NUMBER(osigfopen, (signals, N(1)))
    NUMBER(newheader, (S(1)))
    NUMBER(setheader, (S(1), signals, N(2)))
    NUMBER(setmsheader, (S(1), words + 2, word_count - 2))
    NUMBER(putinfo, (S(1)))
    NUMBER(setinfo, (S(1)))
    NUMBER(setbasetime, (S(1)))
    NUMBER(getcfreq, ())
    NUMBER(getbasecount, ())
    NUMBER(strdat, (S(1)))
    NUMBER(isgsettime, (N(1), N(2)))
    NUMBER(wfdbgetskew, (N(1)))
    NUMBER(wfdbgetstart, (N(1)))
    NUMBER(wfdbputprolog, (S(1), strlen(S(1)), N(2)))
    NUMBER(setibsize, (N(1)))
    NUMBER(setobsize, (N(1)))
    NUMBER(calopen, (S(1)))
    NUMBER(newcal, (S(1)))
    TEXT(datstr, (N(1)))
    TEXT(wfdbfile, (lasting(S(1)), S(2)))
    VOID(setcfreq, (F(1)))
    VOID(setbasecount, (F(1)))
    VOID(wfdbsetskew, (N(1), N(2)))
    VOID(wfdbsetiskew, (N(1), N(2)))
    VOID(wfdbsetstart, (N(1), N(2)))
    VOID(wfdb_freeinfo, ())
    VOID(flushcal, ())
    VOID(wfdbd_use_exact_siginfo, ())
    ON(isigopen) open_signals(0);
    ON(wfdbinit) open_signals(1);
    ON(getvec) read_rows(0);
    ON(getframe) read_rows(1);
    ON(getann) read_annotations();
    ON(sample) print_sample();
    NUMBER(annopen, (S(1), infos, annotators(infos, 2)))
    NUMBER(putann, (N(1), annotation()))
    NUMBER(ungetann, (N(1), annotation()))
    NUMBER(isigsettime, (N(1)))
    NUMBER(iannsettime, (N(1)))
    NUMBER(tnextvec, (N(1), N(2)))
    NUMBER(sampfreq, (S(1)))
    NUMBER(setsampfreq, (F(1)))
    NUMBER(setifreq, (F(1)))
    NUMBER(getifreq, ())
    NUMBER(getgvmode, ())
    NUMBER(getspf, ())
    NUMBER(getafreq, ())
    NUMBER(getiafreq, (N(1)))
    NUMBER(getiaorigfreq, (N(1)))
    NUMBER(strtim, (S(1)))
    NUMBER(aduphys, (N(1), N(2)))
    NUMBER(physadu, (N(1), F(2)))
    NUMBER(adumuv, (N(1), N(2)))
    NUMBER(muvadu, (N(1), N(2)))
    NUMBER(strann, (S(1)))
    NUMBER(strecg, (S(1)))
    NUMBER(setannstr, (N(1), S(2)))
    NUMBER(setanndesc, (N(1), S(2)))
    NUMBER(setecgstr, (N(1), S(2)))
    NUMBER(findsig, (S(1)))
    ON(map) printf("%d %d %d %d %d", isann(N(1)), isqrs(N(1)), map1(N(1)), map2(N(1)), annpos(N(1)));
    TEXT(timstr, (N(1)))
    TEXT(mstimstr, (N(1)))
    TEXT(annstr, (N(1)))
    TEXT(ecgstr, (N(1)))
    TEXT(anndesc, (N(1)))
    TEXT(getinfo, (S(1)))
    TEXT(getwfdb, ())
    ON(wfdberror) printf("%.*s", (int)strcspn(wfdberror(), "\n"), wfdberror());
    VOID(setgvmode, (N(1)))
    VOID(setafreq, (F(1)))
    VOID(setiafreq, (N(1), F(2)))
    VOID(setwfdb, (S(1)))
    VOID(iannclose, (N(1)))
    VOID(oannclose, (N(1)))
    VOID(wfdbflush, ())
    VOID(wfdbquit, ())
    VOID(wfdbquiet, ())
    VOID(wfdbverbose, ())
    else return 0;
    return 1;
}

int main(void)
{
    int status = run_script(call);
    wfdbquit();
    return status;
}
