/* Opening and closing a connection. */
#include "link.h"

#include <stdio.h>

static void print_warning(void *context, const char *message)
{
    (void)context;
    fprintf(stderr, "wfdbd: warning: %s\n", message);
}

wfdbd *wfdbd_connect(const char *socket, wfdbd_error *error)
{
    wfdbd_error unwanted;
    if (!error)
        error = &unwanted;
    wfdbd *link = calloc(1, sizeof *link);
    if (!link || !msgpack_unpacker_init(&link->incoming, MSGPACK_UNPACKER_INIT_BUFFER_SIZE)) {
        wd_set_error(error, "memory", "out of memory");
        free(link);
        return NULL;
    }
    link->on_warning = print_warning;
    link->socket = wd_open_socket(socket, error);
    if (link->socket < 0) {
        wfdbd_disconnect(link);
        return NULL;
    }
    return link;
}

int wfdbd_ping(wfdbd *link)
{
    wd_begin(link, "hello");
    return wd_call_for_nothing(link);
}

void wfdbd_disconnect(wfdbd *link)
{
    if (!link)
        return;
    wd_lose(link, "disconnected", "the connection is closed");
    while (!LIST_EMPTY(&link->sessions))
        wd_free_session(LIST_FIRST(&link->sessions));
    wd_free_writers(link);
    msgpack_unpacker_destroy(&link->incoming);
    msgpack_sbuffer_destroy(&link->request.bytes);
    free(link);
}
