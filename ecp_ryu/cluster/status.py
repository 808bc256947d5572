"""The state of a cluster, as `ecp status --json` gives it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ecp_ryu.cluster.failover import misplaced
from ecp_ryu.cluster.network import listing, live_links, live_nodes
from ecp_ryu.cluster.roster import NO_PLACEMENT, Roster
from ecp_ryu.cluster.settings import options_in_force, split_options
from ecp_ryu.cluster.supervision import describe_supervisor, supervisor_warnings
from ecp_ryu.cluster.view import View


def describe_placement(view: View) -> dict[str, Any]:
    """The placement in force. A provisional one carries the cost of the last that was solved."""
    placement, evaluation = view.get("placement", NO_PLACEMENT), view.get("evaluation", {})
    options, _ = split_options(options_in_force(view))
    unsolved = {"scheme": options.scheme, "gamma": options.gamma, "metric": options.metric, "leader": None}
    plan = {"controllers": [], "unit": None, **placement.get("plan", unsolved)}
    provisional = placement.get("provisional", False)
    if provisional:
        plan["controllers"] = sorted(set(placement["masters"].values()))
        if plan["leader"] not in plan["controllers"]:
            plan["leader"] = None
    return {
        **plan,
        "assignment": {placement["nodes"][dpid]: site for dpid, site in placement["masters"].items()},
        "cost": evaluation.get("cost", {"total": 0.0, "delay": 0.0, "sync": 0.0}),
        "generation": placement["generation"],
        "cause": placement.get("cause"),
        "provisional": provisional,
    }


def describe_cluster(view: View, alive: Collection[str]) -> dict[str, Any]:
    roster = Roster(view, alive)
    placement, evaluation = view.get("placement", NO_PLACEMENT), view.get("evaluation", {})
    nodes = {**placement["nodes"], **live_nodes(view, roster)}
    masters: dict[str, str | None] = {}
    for dpid, node in nodes.items():
        holders, assigned = roster.holders.get(dpid, [None]), placement["masters"].get(dpid)
        masters[node] = assigned if assigned in holders else holders[0]
    # A stand-in is about to be replaced, unless the solver fails.
    final = not placement.get("provisional") or "error" in evaluation
    settled = (
        roster.carried_out(placement) and not misplaced(placement, roster) and all(roster.reach.values())
    )
    coordinator = view.get("coordinator", {}).get("site")
    handovers = [roles.get("handovers", (0, 0.0)) for roles in view.group("roles").values()]
    handovers.append(view.get("handovers", (0, 0.0)))  # of the instances that have been forgotten

    def by_node(values: Mapping[str, Any]) -> dict[str, Any]:
        return {nodes[dpid]: value for dpid, value in values.items() if dpid in nodes}

    return {
        **describe_placement(view),
        "masters": masters,
        "instances": [
            {
                "site": site,
                "alive": site in roster.live,
                "drained": site in view.group("drain")
                or (site in roster.live and site not in roster.serving),
                "connected": len(view.get(f"switches/{site}", {}).get("connected", ()))
                if site in alive
                else 0,
            }
            for site in sorted(view.group("instance"))
        ],
        "converged": bool(roster.live and placement["generation"] and final and settled),
        "coordinator": coordinator if coordinator in alive else None,
        "supervisor": describe_supervisor(view, alive),
        "options": options_in_force(view),
        "dpids": {node: dpid for dpid, node in nodes.items()},
        "links": live_links(view, nodes),
        "delays": by_node(evaluation.get("delays", {})),
        "backups": by_node(evaluation.get("backups", {})),
        "counters": {
            "handovers": sum(count for count, _ in handovers),
            "handover_seconds": sum(seconds for _, seconds in handovers),
            "failovers": placement["failovers"],
        },
        "solve_seconds": evaluation.get("solve_seconds"),
        "problems": list(_problems(view, roster, nodes)),
        "warnings": [
            *view.get("warnings", ()),
            *evaluation.get("warnings", ()),
            *_doubts(view, roster, nodes),
            *supervisor_warnings(view, alive),
        ],
    }


def describe_history(view: View) -> list[dict[str, Any]]:
    return sorted(view.group("history").values(), key=lambda entry: entry["generation"])


def troubles(status: Mapping[str, Any]) -> list[str]:
    """Why a health check fails; nothing if it passes."""
    if status["problems"] or status["converged"]:
        return status["problems"]
    waiting = (node for node, site in status["assignment"].items() if status["masters"][node] != site)
    return list(listing("switch", waiting, "not confirmed")) or ["not converged"]


def _problems(view: View, roster: Roster, nodes: Mapping[str, str]) -> Iterator[str]:
    yield from view.get("problems", ())
    if not roster.live:
        yield "no heartbeat is reaching the store: every instance has stopped, or the store is locked or full"
        return
    evaluation = view.get("evaluation", {})
    if "error" in evaluation:
        yield f"the last solve failed: {evaluation['error']}"
    yield from evaluation.get("exceeded", ())
    for site in roster.live:
        unusable = view.get(f"switches/{site}", {}).get("unusable", {})
        for trouble in sorted(set(unusable.values())):
            names = (nodes[dpid] for dpid, what in unusable.items() if what == trouble)
            yield from listing("switch", names, f"unusable from {site}: {trouble}")


def _doubts(view: View, roster: Roster, nodes: Mapping[str, str]) -> Iterator[str]:
    switches = {nodes[dpid] for dpid in roster.names}
    if len(roster.serving) == 1 < len(view.group("instance")):
        yield f"only {min(roster.serving)} is in service, so no switch has a backup"
    described = view.get("topology", {}).get("nodes")
    if described:
        yield from listing("switch", switches - described.keys(), "not in the topology file")
    elif switches:
        yield from listing("site", set(roster.live) - switches, "not among the connected switches")
