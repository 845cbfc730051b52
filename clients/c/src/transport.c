/* Bytes to the socket, and whole messages from it. */
#include "link.h"
#include "system.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

enum { RECEIVE_BYTES = 1 << 16 };

static int gone(wfdbd *link)
{
    return wd_lose(link, "disconnected", "the daemon closed the connection");
}

static bool is_passing(int cause)
{
    return cause == EAGAIN || cause == EWOULDBLOCK || cause == EINTR;
}

/* Takes what has arrived, which may be nothing. */
static int receive(wfdbd *link)
{
    msgpack_unpacker *incoming = &link->incoming;
    if (!msgpack_unpacker_reserve_buffer(incoming, RECEIVE_BYTES))
        return wd_lose(link, "memory", "out of memory for a reply");
    ssize_t size = recv(link->socket, msgpack_unpacker_buffer(incoming), msgpack_unpacker_buffer_capacity(incoming), 0);
    if (size < 0 && is_passing(errno))
        return 0;
    if (size <= 0)
        return gone(link);
    msgpack_unpacker_buffer_consumed(incoming, size);
    return 0;
}

/* Receives while waiting for room too, because the daemon stops reading from a client that has much unread. */
static int wait_and_receive(wfdbd *link, short events)
{
    struct pollfd watched = {.fd = link->socket, .events = events};
    if (poll(&watched, 1, -1) < 0 && errno != EINTR)
        return wd_lose(link, "io", "cannot wait for the daemon: %s", strerror(errno));
    bool has_only_room = watched.revents == POLLOUT;
    return has_only_room ? 0 : receive(link);
}

int wd_write(wfdbd *link, const char *bytes, size_t size)
{
    if (link->socket < 0)
        return gone(link);
    while (size) {
        ssize_t sent = wd_send_quietly(link->socket, bytes, size);
        if (sent >= 0) {
            bytes += sent;
            size -= sent;
        } else if (errno == EPIPE || errno == ECONNRESET) {
            return 0; /* the next read gives the daemon's reason, if it sent one, and then the loss */
        } else if (!is_passing(errno)) {
            return gone(link);
        } else if (wait_and_receive(link, POLLIN | POLLOUT) < 0) {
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
        if (wait_and_receive(link, POLLIN) < 0)
            return -1;
    if (outcome != MSGPACK_UNPACK_SUCCESS)
        return wd_lose(link, "protocol", "the daemon sent bytes that cannot be read as MessagePack");
    if (!unpacked.zone && unpacked.data.type == MSGPACK_OBJECT_ARRAY && unpacked.data.via.array.size)
        return wd_lose(link, "memory", "out of memory for a reply");
    *message = (wd_reply){.zone = unpacked.zone, .body = unpacked.data};
    return 0;
}
