/* What there is to open: a database's records, and a record's annotators. */
#include "link.h"
#include "search_path.h"

#include <stdio.h>

static const char *joined(wd_reply *reply, const char *folder, const char *name)
{
    bool is_whole = *name == '/' || wd_is_remote(name);
    if (is_whole || !*folder)
        return name;
    size_t size = strlen(folder) + 1 + strlen(name);
    char *path = wd_allocate(reply, size, 1);
    if (path)
        snprintf(path, size + 1, "%s%s%s", folder, folder[strlen(folder) - 1] == '/' ? "" : "/", name);
    return path;
}

const wfdbd_record_list *wfdbd_list_records(wfdbd *link, const char *database)
{
    wd_reply reply;
    wd_begin(link, "list_records");
    if (wd_put_location(link, "records", database) < 0 || wd_call(link, &reply) < 0)
        return NULL;
    const char *folder = wd_get_name(&reply, &reply.body, "folder");
    msgpack_object_array list = wd_get_list(&reply, &reply.body, "records");
    const char **names = wd_allocate(&reply, list.size, sizeof *names);
    for (size_t i = 0; names && i < list.size; i++)
        names[i] = joined(&reply, folder, wd_as_name(&reply, &list.ptr[i], "records"));
    wd_show_warnings(link, &reply, &reply.body);
    return wd_keep_result(link, &reply, &(wfdbd_record_list){list.size, names}, sizeof(wfdbd_record_list));
}

const wfdbd_annotator_list *wfdbd_annotators(wfdbd_session *session)
{
    wfdbd *link = wd_begin_on(session, "annotators");
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return NULL;
    msgpack_object_array list = wd_as_list(&reply, &reply.body, "result");
    wfdbd_annotation_file *files = wd_allocate(&reply, list.size, sizeof *files);
    for (size_t i = 0; files && i < list.size; i++)
        files[i] = (wfdbd_annotation_file){
            .annotator = wd_get_name(&reply, &list.ptr[i], "annotator"),
            .file = wd_get_name(&reply, &list.ptr[i], "file"),
            .count = wd_get_int64(&reply, &list.ptr[i], "count"),
        };
    return wd_keep_result(link, &reply, &(wfdbd_annotator_list){list.size, files}, sizeof(wfdbd_annotator_list));
}
