"""Defines the `status` command, which prints a running daemon's status."""

from typer import Exit

from rolling_scheduler.cli import options


def status(url: options.Url = options.DEFAULT_URL) -> None:
    """Show how a running daemon is doing. Exits 1 if it has a problem or no plan yet."""
    from rolling_scheduler.service.client import send_request

    response = send_request(url, "GET", "/status")
    lines = {"Status": response["status"] if response["ready"] else "starting", "Shop time": response["now_at"]}
    if response["plan_version"]:
        fallback_suffix = ", made by the fallback rule" * response["plan_by_rule"]
        lines |= {
            "Plan": f"version {response['plan_version']}, {response['plan_age_seconds']:,.0f} s old{fallback_suffix}",
            "Predicted": f"{response['predicted_tardiness_minutes']:,.0f} weighted minutes late, "
            f"{response['predicted_utilization']:.0%} utilization",
        }
    failures = [f"{component} {count:,}" for component, count in response["failures"].items() if count]
    lags = [
        f"{name} {f'{lag:,.0f} s behind' if lag else 'up to date'}"
        for name, lag in response["outbox_lag_seconds"].items()
    ]
    lines |= {
        "Cycles": f"the last took {response['last_cycle_seconds']:.2f} s; the next is at {response['next_cycle_at']}",
        "Open work": f"{response['open_jobs']:,} jobs ({response['late_jobs']:,} late), "
        f"{response['open_operations']:,} operations ({response['blocked_operations'] or 0:,} blocked)",
        "Machines down": response["machines_down"],
        **{
            key.replace("_", " ").capitalize(): response[key]
            for key in ("operators_away", "tools_broken")
            if key in response
        },
        "Outbox": ", ".join(lags) or "no targets",
        "Failures": ", ".join(failures) or "none",
    }
    for label, text in [
        *lines.items(),
        *((f"Problem: {component}", text) for component, text in response["problems"].items()),
    ]:
        print(f"{label:<18}{text}")
    raise Exit(bool(response["problems"]) or not response["ready"])
