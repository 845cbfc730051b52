/* Results that the caller frees. Each keeps the reply that its strings and arrays are in. */
#include "link.h"

typedef struct {
    wd_reply reply;
    max_align_t value[];
} result;

void *wd_keep_result(wfdbd *link, wd_reply *reply, const void *value, size_t size)
{
    result *kept = malloc(sizeof *kept + size);
    if (!kept)
        reply->no_memory = true;
    if (wd_check(link, reply) < 0 || !kept) {
        wd_release(reply);
        free(kept);
        return NULL;
    }
    kept->reply = *reply;
    return memcpy(kept->value, value, size);
}

void wfdbd_free(const void *value)
{
    if (!value)
        return;
    result *kept = (result *)((const char *)value - offsetof(result, value));
    wd_release(&kept->reply);
    free(kept);
}
