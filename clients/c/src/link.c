/* A connection: one call at a time, with notifications handled while its response is awaited. */
#include "link.h"

#include <stdio.h>
#include <unistd.h>

enum { RESPONSE = 1, NOTIFICATION = 2 };

static void print_warning(void *context, const char *message)
{
    (void)context;
    fprintf(stderr, "wfdbd: warning: %s\n", message);
}

wfdbd *wfdbd_connect(const char *socket, wfdbd_error *error)
{
    wfdbd_error unwanted;
    error = error ? error : &unwanted;
    wfdbd *link = calloc(1, sizeof *link);
    if (!link || !msgpack_unpacker_init(&link->incoming, MSGPACK_UNPACKER_INIT_BUFFER_SIZE)) {
        wd_set_error(error, "memory", "out of memory");
        free(link);
        return NULL;
    }
    link->on_warning = print_warning;
    if ((link->socket = wd_open_socket(socket, error)) >= 0)
        return link;
    wfdbd_disconnect(link);
    return NULL;
}

void wfdbd_disconnect(wfdbd *link)
{
    if (!link)
        return;
    wd_lose(link, "disconnected", "the connection is closed");
    while (!LIST_EMPTY(&link->sessions))
        wd_free_session(LIST_FIRST(&link->sessions));
    msgpack_unpacker_destroy(&link->incoming);
    msgpack_sbuffer_destroy(&link->request.bytes);
    free(link);
}

static bool is_number(wd_value value, uint64_t number)
{
    return value->type == MSGPACK_OBJECT_POSITIVE_INTEGER && value->via.u64 == number;
}

/* The parts of a message of this kind and size, or NULL. */
static wd_value parts_of(const wd_reply *message, int kind, size_t size)
{
    wd_value body = &message->body;
    bool fits = body->type == MSGPACK_OBJECT_ARRAY && body->via.array.size == size;
    return fits && is_number(body->via.array.ptr, kind) ? body->via.array.ptr : NULL;
}

/* The daemon could not tell which request failed, so no response may ever come. */
static void fail_connection(wfdbd *link, wd_reply *message)
{
    wfdbd_error error;
    wd_read_error(message, &message->body, &error);
    if (wd_check(link, message) == 0)
        wd_lose(link, error.code, "%s", error.message);
}

static int handle_notification(wfdbd *link, wd_reply *message)
{
    wd_value parts = parts_of(message, NOTIFICATION, 3);
    if (!parts || parts[2].type != MSGPACK_OBJECT_ARRAY) {
        wd_release(message);
        return wd_lose(link, "protocol", "the daemon sent neither a notification nor the awaited response");
    }
    message->body = parts[2].via.array.size ? parts[2].via.array.ptr[0] : (msgpack_object){0};
    if (wd_is_text(&parts[1], "samples") || wd_is_text(&parts[1], "end"))
        return wd_queue_for_stream(link, message, wd_is_text(&parts[1], "end"));
    if (wd_is_text(&parts[1], "changed"))
        wd_settings_changed(link, message);
    if (wd_is_text(&parts[1], "error"))
        fail_connection(link, message);
    return wd_finish(link, message);
}

int wd_await_notification(wfdbd *link)
{
    wd_reply message;
    return wd_next_message(link, &message) < 0 ? -1 : handle_notification(link, &message);
}

static int take_response(wfdbd *link, wd_reply *reply, wd_value error, wd_value result)
{
    if (error->type == MSGPACK_OBJECT_NIL) {
        reply->body = *result;
        return 0;
    }
    wd_read_error(reply, error, &link->error);
    wd_finish(link, reply);
    return -1;
}

int wd_call(wfdbd *link, wd_reply *reply)
{
    if (wd_send(link, true) < 0)
        return -1;
    while (wd_next_message(link, reply) == 0) {
        wd_value parts = parts_of(reply, RESPONSE, 4);
        if (parts && is_number(&parts[1], link->request.id))
            return take_response(link, reply, &parts[2], &parts[3]);
        /* Whatever went wrong, the response can no longer be matched to its call. */
        if (handle_notification(link, reply) < 0)
            return wd_lose(link, "memory", "out of memory for a notification");
    }
    return -1;
}

int wd_call_for_nothing(wfdbd *link)
{
    wd_reply reply;
    return wd_call(link, &reply) < 0 ? -1 : wd_finish(link, &reply);
}
