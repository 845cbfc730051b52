/* Bytes to the socket, and whole messages from it. */
#include "link.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

enum { RECEIVE_BYTES = 1 << 16 };

static int gone(wfdbd *link)
{
    return wd_lose(link, "disconnected", "the daemon closed the connection");
}

static int receive(wfdbd *link)
{
    msgpack_unpacker *incoming = &link->incoming;
    ssize_t size;
    if (!msgpack_unpacker_reserve_buffer(incoming, RECEIVE_BYTES))
        return wd_lose(link, "memory", "out of memory for a reply");
    do
        size = recv(link->socket, msgpack_unpacker_buffer(incoming), msgpack_unpacker_buffer_capacity(incoming), 0);
    while (size < 0 && errno == EINTR);
    if (size <= 0)
        return gone(link);
    msgpack_unpacker_buffer_consumed(incoming, size);
    return 0;
}

/* Reads meanwhile, because the daemon stops reading from a client that has much unread. */
static int await_room(wfdbd *link)
{
    struct pollfd watched = {.fd = link->socket, .events = POLLIN | POLLOUT};
    if (poll(&watched, 1, -1) < 0 && errno != EINTR)
        return wd_lose(link, "io", "cannot wait for the daemon: %m");
    return watched.revents & POLLIN ? receive(link) : 0;
}

int wd_write(wfdbd *link, const char *bytes, size_t size)
{
    while (size) {
        ssize_t sent = send(link->socket, bytes, size, MSG_NOSIGNAL | MSG_DONTWAIT);
        if (sent >= 0) {
            bytes += sent;
            size -= sent;
        } else if (errno == EPIPE || errno == ECONNRESET) {
            return 0; /* the next read gives the daemon's reason, if it sent one, and then the loss */
        } else if (errno != EAGAIN && errno != EINTR) {
            return gone(link);
        } else if (await_room(link) < 0) {
            return -1;
        }
    }
    return 0;
}

int wd_next_message(wfdbd *link, wd_reply *message)
{
    msgpack_unpacked unpacked;
    msgpack_unpack_return outcome;
    if (link->socket < 0)
        return gone(link);
    msgpack_unpacked_init(&unpacked);
    while ((outcome = msgpack_unpacker_next(&link->incoming, &unpacked)) == MSGPACK_UNPACK_CONTINUE)
        if (receive(link) < 0)
            return -1;
    if (outcome != MSGPACK_UNPACK_SUCCESS)
        return wd_lose(link, "protocol", "the daemon sent bytes that cannot be read as MessagePack");
    if (!unpacked.zone && unpacked.data.type == MSGPACK_OBJECT_ARRAY && unpacked.data.via.array.size)
        return wd_lose(link, "memory", "out of memory for a reply");
    *message = (wd_reply){.zone = unpacked.zone, .body = unpacked.data};
    return 0;
}
