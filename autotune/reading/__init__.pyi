from .assembly.assemble import cut_log as cut_log
from .decoding.containers import CannotOpen as CannotOpen, fetch as fetch
from .decoding.encodings import check_encoding as check_encoding
from .exports import (
    Dates as Dates,
    Export as Export,
    Timing as Timing,
    judge_together as judge_together,
    read_export as read_export,
)
from .index.directory import Directory as Directory
from .index.joining import KnownRoles as KnownRoles, breaks_in as breaks_in, export_in as export_in
from .index.lookup import (
    Address as Address,
    layout_of as layout_of,
    read_blocks as read_blocks,
    read_indexed as read_indexed,
    read_outlines as read_outlines,
)
from .index.outline import Outline as Outline
from .index.rows import (
    Block as Block,
    blocks_in as blocks_in,
    joined_cells as joined_cells,
    whole_lines as whole_lines,
)
from .index.template import (
    Template as Template,
    data_start as data_start,
    heading_digest as heading_digest,
    keep_template as keep_template,
    known_templates as known_templates,
    template_of as template_of,
)
from .index.writing import (
    parsing_options as parsing_options,
    write_index as write_index,
    write_outline as write_outline,
    write_rows as write_rows,
)
from .merging import (
    NO_SAMPLES as NO_SAMPLES,
    Piece as Piece,
    is_mostly_covered as is_mostly_covered,
    long_step as long_step,
    merge as merge,
    plain_unit as plain_unit,
    skipped as skipped,
    within_the_log as within_the_log,
)
from .preview import Preview as Preview, Trace as Trace
from .roles.lookup import is_same_loop as is_same_loop, mentions as mentions
from .roles.names import bracketed_unit as bracketed_unit
from .samples import (
    SECOND as SECOND,
    Samples as Samples,
    Ticks as Ticks,
    bad_sample as bad_sample,
    in_order as in_order,
    tags_of_samples as tags_of_samples,
    ticks_in as ticks_in,
)
from .site.cells import guarded as guarded, priority_of as priority_of
from .site.files import (
    File as File,
    labels_of as labels_of,
    loop_in as loop_in,
    series_of as series_of,
    with_dates_as as with_dates_as,
)
from .site.loop_table import Row as Row, read_loop_table as read_loop_table
from .site.read import Site as Site, read_site as read_site
from .site.tag_list import TagGroup as TagGroup, group_tags as group_tags
from .site.tag_names import loop_key as loop_key, shared_tag as shared_tag
from .stepping import with_stepping as with_stepping
from .steps import read_log as read_log, read_tags as read_tags, table_in as table_in
from .suggesting.suggest import suggest_roles as suggest_roles
from .suggesting.suggestion import (
    SECONDS as SECONDS,
    RolesNeeded as RolesNeeded,
    Suggestion as Suggestion,
    as_arguments as as_arguments,
)
from .table import Column as Column, Table as Table, to_floats as to_floats
from .times.dated_stamps import ORDER_WORDS as ORDER_WORDS
from .times.zones import zone_named as zone_named
from .unit_words import unit_in as unit_in
from .values.modes import mode_words as mode_words, parse_mode_map as parse_mode_map
from .values.quality import (
    GoodQuality as GoodQuality,
    judge_codes as judge_codes,
    quality_name as quality_name,
    quality_of as quality_of,
)
from .values.quality_codes import CONVENTIONS as CONVENTIONS
