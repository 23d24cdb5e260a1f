"""A bill worked out minute by minute in plain loops. It shares no code with the product."""

import calendar
from collections import defaultdict
from datetime import datetime, timedelta
from functools import cache


@cache
def minutes_of(span):
    start, end = (60 * int(text[:2]) + int(text[3:]) for text in span.split("-"))
    return {minute % 1440 for minute in range(start, end if end > start else end + 1440)}


def holds(whens, time, any_month=False):
    kinds = {"weekday", "working"} if time.weekday() < 5 else {"weekend", "rest"}
    kinds.add(("mon", "tue", "wed", "thu", "fri", "sat", "sun")[time.weekday()])
    return not whens or any(
        (any_month or not when.months or time.month in when.months)
        and (not when.days or kinds & set(when.days))
        and (not when.hours or any(60 * time.hour + time.minute in minutes_of(span) for span in when.hours))
        for when in whens
    )


def is_in_season(whens, time):
    return not whens or any(not when.months or time.month in when.months for when in whens)


def read_on(day, year, month):
    year, month = year + (month - 1) // 12, (month - 1) % 12 + 1
    return datetime(year, month, min(day, calendar.monthrange(year, month)[1]))


def blocks_of(cut, value, edges):
    """Each tier's rate, and how much of the stretch from `cut` to `value` lies in it."""
    tops = [edge for edge, _ in edges[1:]] + [float("inf")]
    return [(rate, max(min(value, top) - max(cut, edge), 0)) for (edge, rate), top in zip(edges, tops, strict=True)]


class NaiveBill:
    """For a whole site with no clock change, no holiday, and no edge of the clock finer than 15 minutes."""

    def __init__(self, settings, site, grid_kw):
        self.tariff, self.location, self.dt_h = settings.tariff, settings.site, site.dt_h
        self.times = [datetime(1970, 1, 1) + timedelta(seconds=int(each)) for each in site.local_s]
        self.grid_kw = dict(zip(self.times, map(float, grid_kw), strict=True))
        self.first_interval = next((rule.interval_min for rule in self.tariff.demand), None)

    def totals(self):
        totals = dict.fromkeys(("grid_cost", "demand_charge", "fixed_charge", "minimum_charge"), 0.0)
        for times in self.grouped("month", self.times):
            side = self.side(times[0])
            energy, demand, fixed = (
                [rule for rule in rules if rule.side in (None, side)]
                for rules in (self.tariff.energy, self.tariff.demand, self.tariff.fixed)
            )
            month = {
                "grid_cost": self.energy(energy, times),
                "demand_charge": sum(self.demand(rule, times) for rule in demand),
                "fixed_charge": sum(rule.amount * self.share(rule.period, times) for rule in fixed),
            }
            least = [rule.amount * self.share(rule.period, times) for rule in self.tariff.minimum]
            month["minimum_charge"] = max([0, *(each - sum(month.values()) for each in least)])
            totals = {term: totals[term] + month[term] for term in totals}
        return totals

    def edges(self, period, time):
        """Where the day, bill or year of this time opens and ends."""
        if period == "month":
            reads = [read_on(self.tariff.read_day or 1, time.year, time.month + later) for later in (-1, 0, 1)]
            return tuple(reads[1:] if time >= reads[1] else reads[:2])
        day = datetime(time.year, time.month, time.day)
        return (
            (day, day + timedelta(1)) if period == "day" else (datetime(time.year, 1, 1), datetime(time.year + 1, 1, 1))
        )

    def hours_in(self, period, time):
        opens, ends = self.edges(period, time)
        return (ends - opens).days * 24

    def grouped(self, period, times):
        groups = defaultdict(list)
        for time in times:
            groups[self.edges(period, time)].append(time)
        return groups.values()

    def around(self, period, time):
        return [each for each in self.times if self.edges(period, each) == self.edges(period, time)]

    def share(self, period, times):
        return len(times) * self.dt_h / self.hours_in(period, times[0])

    def quarters(self, time):
        return [time + timedelta(minutes=minute) for minute in range(0, round(60 * self.dt_h), 15)]

    def peak(self, times, interval_min, whens=(), any_month=False):
        """None if no interval counts. With `any_month`, its hours count out of season too."""
        length, blocks = max(interval_min or 0, round(60 * self.dt_h)), defaultdict(list)
        for time in times:
            blocks[time.date(), (60 * time.hour + time.minute) // length].append(time)
        means = [
            sum(max(self.grid_kw[time], 0) for time in block) / len(block)
            for block in blocks.values()
            if any(
                holds(whens, quarter, any_month and not is_in_season(whens, time))
                for time in block
                for quarter in self.quarters(time)
            )
        ]
        return max(means, default=None)

    def side(self, time):
        threshold = self.tariff.threshold
        if not threshold:
            return None
        times = self.around(threshold.period, time)
        kwh = sum(max(self.grid_kw[each], 0) for each in times) * self.dt_h / self.share(threshold.period, times)
        earlier = (self.location.earlier_peaks_kw or 0) * (threshold.period == "year")
        size = max(self.peak(times, self.first_interval), earlier)
        return "above" if kwh >= threshold.kwh * (size if threshold.per == "kw" else 300) else "below"

    def energy(self, rules, times):
        days, peak_kw = self.hours_in("month", times[0]) / 24, self.peak(times, self.first_interval)
        cost = so_far = 0.0
        for time in times:
            kwh, quarters = self.grid_kw[time] * self.dt_h, self.quarters(time)
            for quarter in quarters:
                held = [rule for rule in rules if holds(rule.when, quarter)]
                bought = [r for r in held if r.direction == "import" and not r.add][-1:] + [r for r in held if r.add]
                if kwh < 0:
                    usual = self.tariff.export_price
                    usual = sum(rule.price for rule in bought) if usual == "import" else usual
                    cost += kwh * [usual, *(r.price for r in held if r.direction == "export")][-1] / len(quarters)
                    continue
                for rule in bought:
                    scale = {"month": 1, "day": days, "kw": peak_kw}[rule.tiers_per] * self.share("month", times)
                    edges = [(0, rule.price), *((tier.above_kwh * scale, tier.price) for tier in rule.tiers)]
                    cost += sum(price * part for price, part in blocks_of(so_far, so_far + kwh, edges)) / len(quarters)
            so_far += max(kwh, 0)
        return cost

    def demand(self, rule, month):
        cost, given_kw = 0.0, self.location.earlier_peaks_kw or 0
        for times in self.grouped(rule.period, month):
            is_split = self.tariff.read_day and rule.period == "month"
            whole_cycle = is_split and self.tariff.season_peak == "cycle"
            peak_kw = self.peak(self.around(rule.period, times[0]), rule.interval_min, rule.when, whole_cycle)
            earlier_kw = given_kw * (rule.period == "year" and is_in_season(rule.when, datetime(2025, 8, 1)))
            if peak_kw is None and not earlier_kw:
                continue
            floors = [rule.contracted_kw, earlier_kw]
            if rule.ratchet_share:
                before = [time for time in self.times if time < times[0]]
                floors.append(
                    rule.ratchet_share * max(given_kw, self.peak(before, rule.interval_min, rule.when, True) or 0)
                )
            edges = [(0, rule.rate_per_kw), *((tier.above_kw, tier.rate_per_kw) for tier in rule.tiers)]
            whole = sum(rate * kw for rate, kw in blocks_of(0, max(peak_kw or 0, *floors), edges))
            borne = [time for time in times if not is_split or is_in_season(rule.when, time)]
            cost += whole * self.share(rule.period, times) * len(borne) / len(times)
        return cost
