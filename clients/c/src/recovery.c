/* Annotation files that no handle is open on: sorting one, finishing a writer's work, and undoing it. */
#include "link.h"

int wfdbd_sortann(wfdbd_session *session, const char *annotator, const wfdbd_sortann_options *options,
                  wfdbd_published *published)
{
    wfdbd *link = wd_begin_on(session, "sortann");
    static const wfdbd_sortann_options defaults;
    if (!options)
        options = &defaults;
    wd_put_text(link, "annotator", annotator);
    wd_put_text(link, "output", options->output);
    wd_put_nonzero(link, "start", options->start);
    wd_put_nonzero(link, "stop", options->stop);
    if (wd_put_path(link, "directory", options->directory) < 0)
        return -1;
    return wd_call_to_publish(link, published);
}

static wfdbd_journal read_journal(wd_reply *reply, wd_value wire)
{
    wfdbd_journal journal = {
        .file = wd_get_name(reply, wire, "file"),
        .record = wd_get_optional_name(reply, wire, "record"),
        .annotator = wd_get_optional_name(reply, wire, "annotator"),
        .error = wd_get_optional_text(reply, wire, "error"),
    };
    if (!journal.error) {
        journal.count = wd_get_int64(reply, wire, "count");
        journal.finished = wd_get_int64(reply, wire, "finished");
        journal.damaged = wd_get_flag(reply, wire, "damaged");
    }
    return journal;
}

const wfdbd_journal_list *wfdbd_unfinished(wfdbd *link)
{
    wd_reply reply;
    wd_begin(link, "unfinished");
    if (wd_call(link, &reply) < 0)
        return NULL;
    msgpack_object_array list = wd_as_list(&reply, &reply.body, "result");
    wfdbd_journal *journals = wd_allocate(&reply, list.size, sizeof *journals);
    for (size_t i = 0; journals && i < list.size; i++) {
        journals[i] = read_journal(&reply, &list.ptr[i]);
        wd_show_warnings(link, &reply, &list.ptr[i]);
    }
    return wd_keep_result(link, &reply, &(wfdbd_journal_list){list.size, journals}, sizeof(wfdbd_journal_list));
}

int wfdbd_recover(wfdbd *link, const char *file, wfdbd_ending ending, const char *save_as, wfdbd_published *published)
{
    wd_begin(link, "recover");
    if (wd_put_path(link, "file", file) < 0 || wd_put_ending(link, ending, save_as) < 0)
        return -1;
    return wd_call_to_publish(link, published);
}

int wfdbd_undo(wfdbd *link, const char *file, int force, wfdbd_published *published)
{
    wd_begin(link, "undo");
    wd_put_flag(link, "force", force);
    if (wd_put_path(link, "file", file) < 0)
        return -1;
    return wd_call_to_publish(link, published);
}
