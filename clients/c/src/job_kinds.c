/* Submitting each kind of job, on a session or as a batch. */
#include "link.h"

static wfdbd *begin_job(const wfdbd_session *session, const char *kind)
{
    wd_put_text(wd_begin_on(session, "submit"), "kind", kind);
    return session->link;
}

static void put_settings(wfdbd *link, double ifreq, const char *method, const wfdbd_filter *filter)
{
    if (ifreq)
        wd_put_real(link, "ifreq", ifreq);
    wd_put_text(link, "method", method);
    wd_put_filter(link, filter);
}

static int begin_batch(wfdbd *link, const char *kind, const wfdbd_batch_options *batch)
{
    wd_begin(link, "batch");
    wd_put_text(link, "kind", kind);
    wd_put_text(link, "scheduler", batch->scheduler);
    wd_put_nonzero(link, "gvmode", batch->gvmode);
    put_settings(link, batch->ifreq, batch->method, batch->filter);
    return wd_put_location(link, "records", batch->records) < 0 ? -1 : wd_put_path(link, "output", batch->output);
}

static int submit_fir(wfdbd *link, const wfdbd_fir_options *options, int flags, wfdbd_job *job)
{
    static const wfdbd_fir_options defaults;
    if (!options)
        options = &defaults;
    if (wd_check_flags(link, flags, WFDBD_CENTRED | WFDBD_EXISTING_HEADER) < 0)
        return -1;
    if (options->coefficients)
        msgpack_pack_bin_body(wd_put_array(link, "coefficients", WD_F8, options->coefficient_count),
                              options->coefficients, options->coefficient_count * sizeof(double));
    wd_put_text(link, flags & WFDBD_EXISTING_HEADER ? "output_record" : "name", options->name);
    wd_put_nonzero(link, "start", options->start);
    wd_put_nonzero(link, "stop", options->stop);
    wd_put_nonzero(link, "shift", options->shift);
    wd_put_flag(link, "rectify_input", options->rectify_input);
    wd_put_flag(link, "rectify_output", options->rectify_output);
    wd_put_flag(link, "exact", options->exact);
    wd_put_flag(link, "centred", flags & WFDBD_CENTRED);
    return wd_put_path(link, "directory", options->directory) < 0 ? -1 : wd_submit(link, job);
}

int wfdbd_fir(wfdbd_session *session, const wfdbd_fir_options *options, wfdbd_job *job)
{
    return wfdbd_fir_with(session, options, 0, job);
}

int wfdbd_fir_with(wfdbd_session *session, const wfdbd_fir_options *options, int flags, wfdbd_job *job)
{
    return submit_fir(begin_job(session, "fir"), options, flags, job);
}

int wfdbd_batch_fir(wfdbd *link, const wfdbd_batch_options *batch, const wfdbd_fir_options *options, int flags,
                    wfdbd_job *job)
{
    return begin_batch(link, "fir", batch) < 0 ? -1 : submit_fir(link, options, flags, job);
}

static int submit_sigamp(wfdbd *link, const wfdbd_sigamp_options *options, int flags, wfdbd_job *job)
{
    static const wfdbd_sigamp_options defaults;
    if (!options)
        options = &defaults;
    if (wd_check_flags(link, flags, WFDBD_MEASUREMENTS) < 0)
        return -1;
    wd_put_text(link, "annotator", options->annotator);
    wd_put_text(link, "before", options->before);
    wd_put_text(link, "after", options->after);
    wd_put_text(link, "window", options->window);
    wd_put_nonzero(link, "start", options->start);
    wd_put_nonzero(link, "stop", options->stop);
    wd_put_nonzero(link, "count", options->count);
    wd_put_flag(link, "physical", options->physical);
    wd_put_flag(link, "exact", options->exact);
    wd_put_flag(link, "measurements", flags & WFDBD_MEASUREMENTS);
    return wd_submit(link, job);
}

int wfdbd_sigamp(wfdbd_session *session, const wfdbd_sigamp_options *options, wfdbd_job *job)
{
    return wfdbd_sigamp_with(session, options, 0, job);
}

int wfdbd_sigamp_with(wfdbd_session *session, const wfdbd_sigamp_options *options, int flags, wfdbd_job *job)
{
    return submit_sigamp(begin_job(session, "sigamp"), options, flags, job);
}

int wfdbd_batch_sigamp(wfdbd *link, const wfdbd_batch_options *batch, const wfdbd_sigamp_options *options,
                       wfdbd_job *job)
{
    return begin_batch(link, "sigamp", batch) < 0 ? -1 : submit_sigamp(link, options, 0, job);
}

static void put_table(wfdbd *link, const wfdbd_table_options *table)
{
    const char *column = table->time_column;
    if (table->frequency)
        wd_put_real(link, "frequency", table->frequency);
    wd_put_text(link, "separator", table->separator);
    wd_put_text(link, "decimal", table->decimal);
    wd_put_nonzero(link, "skip_lines", table->skip_lines);
    if (column && *column && !column[strspn(column, "0123456789")])
        wd_put_int(link, "time_column", strtoll(column, NULL, 10));
    else
        wd_put_text(link, "time_column", column);
    wd_put_text(link, "time_unit", table->time_unit);
    wd_put_text(link, "date_order", table->date_order);
    wd_put_listed(link, "missing", table->missing);
    wd_put_text(link, "encoding", table->encoding);
}

static int submit_convert(wfdbd *link, const char *output_key, const wfdbd_convert_options *options, wfdbd_job *job)
{
    static const wfdbd_convert_options defaults;
    if (!options)
        options = &defaults;
    wd_put_text(link, output_key, options->output);
    wd_put_signals(link, options->signals, options->signal_count);
    wd_put_nonzero(link, "start", options->start);
    wd_put_nonzero(link, "stop", options->stop);
    wd_put_listed(link, "annotators", options->annotators);
    wd_put_nonzero(link, "format", options->format);
    wd_put_text(link, "time", options->time);
    wd_put_flag(link, "overwrite", options->overwrite);
    if (options->table)
        put_table(link, options->table);
    return wd_put_path(link, "directory", options->directory) < 0 ? -1 : wd_submit(link, job);
}

int wfdbd_convert(wfdbd_session *session, const wfdbd_convert_options *options, wfdbd_job *job)
{
    return submit_convert(begin_job(session, "convert"), "output", options, job);
}

int wfdbd_convert_file(wfdbd *link, const char *name, const wfdbd_input_options *input,
                       const wfdbd_convert_options *options, wfdbd_job *job)
{
    static const wfdbd_input_options defaults;
    if (!input)
        input = &defaults;
    wd_begin(link, "submit");
    wd_put_text(link, "kind", "convert");
    wd_put_text(link, "record", name);
    put_settings(link, input->ifreq, input->method, input->filter);
    return wd_put_search_path(link, name, input->path) < 0 ? -1 : submit_convert(link, "output", options, job);
}

int wfdbd_batch_convert(wfdbd *link, const wfdbd_batch_options *batch, const wfdbd_convert_options *options,
                        wfdbd_job *job)
{
    return begin_batch(link, "convert", batch) < 0 ? -1 : submit_convert(link, "to", options, job);
}

int wfdbd_fetch(wfdbd *link, const char *source, const char *directory, const wfdbd_fetch_options *options,
                wfdbd_job *job)
{
    static const wfdbd_fetch_options defaults;
    if (!options)
        options = &defaults;
    wd_begin(link, "submit");
    wd_put_text(link, "kind", "fetch");
    wd_put_text(link, "source", source);
    wd_put_listed(link, "records", options->records);
    wd_put_listed(link, "files", options->files);
    wd_put_listed(link, "annotators", options->annotators);
    wd_put_flag(link, "flat", options->flat);
    wd_put_flag(link, "overwrite", options->overwrite);
    if (options->unchecked)
        msgpack_pack_false(wd_put(link, "sums"));
    return wd_put_path(link, "output", directory) < 0 ? -1 : wd_submit(link, job);
}
