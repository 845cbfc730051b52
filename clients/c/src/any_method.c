/* Calling a method that has no function here, with the caller's own MessagePack. */
#include "link.h"

static int put_params(wfdbd *link, const void *params, size_t size)
{
    if (!size)
        return 0;
    msgpack_unpacked unpacked;
    size_t used = 0;
    msgpack_unpacked_init(&unpacked);
    bool is_map = msgpack_unpack_next(&unpacked, params, size, &used) == MSGPACK_UNPACK_SUCCESS && used == size &&
                  unpacked.data.type == MSGPACK_OBJECT_MAP;
    for (size_t i = 0; is_map && i < unpacked.data.via.map.size; i++) {
        msgpack_packer *packer = wd_put_several(link, 1);
        msgpack_pack_object(packer, unpacked.data.via.map.ptr[i].key);
        msgpack_pack_object(packer, unpacked.data.via.map.ptr[i].val);
    }
    msgpack_unpacked_destroy(&unpacked);
    return is_map ? 0 : wd_set_error(&link->error, "bad_request", "the parameters must be one MessagePack map");
}

static wfdbd_packed packed_body(wd_reply *reply)
{
    msgpack_sbuffer bytes;
    msgpack_packer packer;
    msgpack_sbuffer_init(&bytes);
    msgpack_packer_init(&packer, &bytes, msgpack_sbuffer_write);
    if (msgpack_pack_object(&packer, reply->body) == 0 && msgpack_zone_push_finalizer(reply->zone, free, bytes.data))
        return (wfdbd_packed){bytes.data, bytes.size};
    msgpack_sbuffer_destroy(&bytes);
    reply->no_memory = true;
    return (wfdbd_packed){0};
}

const wfdbd_packed *wfdbd_call(wfdbd *link, const wfdbd_session *session, const char *method, const void *params,
                               size_t size)
{
    wd_reply reply;
    if (!method || !*method || strlen(method) > WD_LONGEST_METHOD) {
        wd_set_error(&link->error, "bad_request", "a method's name has from 1 to %d bytes", WD_LONGEST_METHOD);
        return NULL;
    }
    wd_begin(link, method);
    if (session)
        wd_put_int(link, "session", session->id);
    if (put_params(link, params, size) < 0 || wd_call(link, &reply) < 0)
        return NULL;
    wfdbd_packed result = packed_body(&reply);
    return wd_keep_result(link, &reply, &result, sizeof result);
}
