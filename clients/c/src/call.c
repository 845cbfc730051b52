/* One call at a time, with notifications handled while its response is awaited. */
#include "link.h"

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

static int handle_notification(wfdbd *link, wd_reply *message)
{
    wd_value parts = parts_of(message, WD_NOTIFICATION, 3);
    if (!parts || parts[2].type != MSGPACK_OBJECT_ARRAY) {
        wd_release(message);
        return wd_lose(link, "protocol", "the daemon sent neither a notification nor the awaited response");
    }
    msgpack_object_array parameters = parts[2].via.array;
    message->body = parameters.size ? parameters.ptr[0] : (msgpack_object){0};
    return wd_take_notification(link, &parts[1], message);
}

int wd_await_notification(wfdbd *link)
{
    wd_reply message;
    if (wd_next_message(link, &message) < 0)
        return -1;
    return handle_notification(link, &message);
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
        wd_value parts = parts_of(reply, WD_RESPONSE, 4);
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
    if (wd_call(link, &reply) < 0)
        return -1;
    wd_show_warnings(link, &reply, &reply.body);
    return wd_finish(link, &reply);
}
