"""What wfdb-python has and this package has not, each with what to use in its place."""

from collections.abc import Mapping

Alternatives = Mapping[str, str]

_ORIGINAL = "wfdb-python itself (`import wfdb`)"
_SERVERS = "set WFDBD_PHYSIONET to another server's URL, or give a record's whole URL as its name"
_WRITE = "Record.wrsamp writes a record of one segment, header and samples together"
_NEEDLESS = "leave this call out, since Record.wrsamp checks the fields and works out those that are None"
_PLOT = "use wfdbd_client.open(name).plot(start, stop, annotators=[...])"
_INTERNAL = f"it is a step of wfdb-python's own reading and writing; use {_ORIGINAL}"


def _each(names: str, alternative: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), alternative)


NAMES: Alternatives = {
    **_each("set_db_index_url DataSource DataSourceType", _SERVERS),
    **_each("add_data_source remove_data_source reset_data_sources show_data_sources", _SERVERS),
    **_each("plot plot_all_records plot_items plot_wfdb", _PLOT),
    **_each("show_ann_classes show_ann_labels", "use wfdbd_client.open(name).annotations(annotator).labels"),
    "get_dbs": f"use {_ORIGINAL}",
    "io": "call wfdb.rdrecord, wfdb.rdsamp, wfdb.rdheader, wfdb.rdann and so on without `io`",
    "mrgann": 'put one file\'s annotations into wfdbd_client.open(name).annotate(annotator, "a")',
    "processing": "use wfdb-python's (`from wfdb import processing`), which takes these arrays",
    "sampfreq": "use wfdb.rdheader(name).fs",
    "signame": "use wfdb.rdheader(name).sig_name",
    "version": "use wfdbd_client.__version__",
    "wfdbdesc": "use wfdbd_client.open(name).info(), or the command `wfdbd info`",
    "wfdbtime": "use strtim and mstimstr of wfdbd_client.open(name)",
}

RECORD_METHODS: Alternatives = {
    **_each("wrheader wr_dats wr_dat_files wr_header_file", _WRITE),
    "wrsamp": "join the segments with multi_to_single, and call that Record's wrsamp",
    **_each("calc_adc_params calc_adc_gain_baseline set_d_features set_p_features", _NEEDLESS),
    **_each("set_default set_defaults get_write_fields get_write_subset", _NEEDLESS),
    **_each("check_field check_field_cohesion check_sig_cohesion", _NEEDLESS),
    **_each("check_read_inputs preprocess_header", _INTERNAL),
    "convert_dtype": "pass return_res to wfdb.rdrecord",
    "smooth_frames": "pass smooth_frames=True to wfdb.rdrecord",
}

ANNOTATION_METHODS: Alternatives = {
    **_each("calc_cl_bytes calc_core_bytes calc_fs_bytes compact_fields sym_to_aux wr_ann_file", _INTERNAL),
    **_each("check_field check_field_cohesion check_fields rm_attributes", _INTERNAL),
    **_each("create_label_map get_custom_label_attribute standardize_custom_labels", _INTERNAL),
    **_each("get_available_label_stores get_label_fields get_undefined_label_stores", _INTERNAL),
    **_each("convert_label_attribute set_label_elements", "pass return_label_elements to wfdb.rdann"),
    "apply_range": "pass sampfrom and sampto to wfdb.rdann",
    "get_contained_labels": "pass summarize_labels=True to wfdb.rdann",
}


def not_covered(what: str, alternative: str) -> NotImplementedError:
    return NotImplementedError(f"wfdbd_client.wfdb does not cover {what}: {alternative}")


def missing_attribute(owner: str, name: str, alternatives: Alternatives) -> Exception:
    """Not an AttributeError for wfdb-python's names, since `from ... import` would drop its message."""
    if name in alternatives:
        return not_covered(f"{owner}.{name}", alternatives[name])
    return AttributeError(f"{owner} has no attribute {name!r}")
