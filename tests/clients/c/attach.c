/* attach NAME ROWS: takes blocks from a shared session until its end, printing "start rows sum" for each. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <wfdbd.h>

static int drain(wfdbd_session *session, size_t rows)
{
    wfdbd_block block = {0};
    int status;
    while ((status = wfdbd_getvec(session, rows, NULL, &block)) > 0) {
        int64_t sum = 0;
        for (size_t i = 0; i < block.rows * block.columns; i++)
            sum += block.digital[i];
        printf("%" PRId64 " %zu %" PRId64 "\n", block.start, block.rows, sum);
        fflush(stdout);
    }
    wfdbd_block_free(&block);
    return status;
}

int main(int argc, char **argv)
{
    wfdbd_error error = {.message = "usage: attach NAME ROWS"};
    wfdbd *link = argc == 3 ? wfdbd_connect(NULL, &error) : NULL;
    wfdbd_session *session = link ? wfdbd_attach(link, argv[1]) : NULL;
    int failed = !session || drain(session, atol(argv[2])) < 0;
    if (failed)
        fprintf(stderr, "%s\n", link ? wfdbd_last_error(link)->message : error.message);
    wfdbd_disconnect(link);
    return failed;
}
