"""The commands for what is retained of the removed nodes of stateful clusters."""

from argparse import Namespace

from senlin_lite.client import ClientError, state
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.command import Call, Output, lists
from senlin_lite.client.osc.output import STRUCTURED_FORMATS, Table, shown

CLUSTER = "The cluster, by name or ID; it may have been deleted"
OF_CLUSTER = ("index", "name", "resources", "created_at")
OF_PROJECT = ("cluster_id", "cluster_name", "cluster_deleted", *OF_CLUSTER)


@lists(
    the.positional("cluster", f"{CLUSTER} (default: all of the project)", nargs="?"),
    the.GLOBAL_PROJECT,
)
def index(call: Call, args: Namespace) -> Output:
    """List the volumes, addresses and directories that are retained of removed nodes."""
    rows = [*map(shown, call.client.retained(args.cluster, **call.given("global_project")))]
    if args.formatter not in STRUCTURED_FORMATS:
        rows = [row | {"resources": state.resources(row["resources"])} for row in rows]
    columns = OF_CLUSTER if args.cluster else OF_PROJECT
    return Table([*columns, *(["project_id"] if args.global_project else [])], rows)


@lists(
    the.positional("cluster", CLUSTER),
    the.positional("index", "The index of a removed node", nargs="*", type=int),
    the.flag("--all", "All that is retained of the cluster"),
    the.FORCE,
    the.WAIT,
)
def delete(call: Call, args: Namespace) -> Output:
    """Delete for good what is retained of removed nodes."""
    if bool(args.index) == args.all:
        raise ClientError("Give either indexes or --all.")
    kept = {str(each["index"]): each for each in call.client.retained(args.cluster)}
    chosen = [*map(str, args.index)] or [*kept]
    if missing := [each for each in chosen if each not in kept]:
        raise ClientError(
            f"Nothing was deleted: nothing is retained for index {', '.join(missing)} of cluster "
            f"'{args.cluster}'."
        )
    if chosen:
        named = state.by_index({e: state.discardable(kept[e]["resources"]) for e in chosen})
        call.confirm(f"Delete for good what is retained of cluster {args.cluster}: {named}?")
    # By the cluster's id, since its name may come to mean another one meanwhile.
    return call.each(
        chosen, lambda each: call.client.delete_retained(kept[each]["cluster_id"], int(each))
    )
