"""An estimate from photographs in words, figures and tables."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stenella.analyses.photo_id.model import PhotoIdModel, Study
from stenella.report import populations, style
from stenella.report.content import Chart, Content, Table, View


def describe(view: View) -> Content:
    say, request, study = view.say, view.request, Study.of(view.request.data)
    content = Content(say("Abundance from photo-identification"))
    view.state_limit(content)
    if present := view.row("N_present", view.lead):
        template = "These are the animals present on occasion {when}, with a 95% interval of {interval}."
        content.answer.append(say(template, when=request.limit.occasion, interval=view.interval(present)))
    template = "The catalogue has {animals} animals, which were seen again {again} times over {occasions} occasions."
    animals, again = view.number(study.animals), view.number(study.recaptures)
    catalogue = say(template, animals=animals, again=again, occasions=len(study.searched))
    content.answer += [catalogue, *view.whose_answer()]
    content.charts = [_discovery(view, study), *_by_time(view)]
    names = {
        "N_present": say("Present at one time"),
        "N_super": say("Ever present"),
        "N_chao": say("Chao's lower bound"),
        "survival": say("Apparent survival"),
        "class_share": say("Share of the class"),
        "capture_probability": say("Probability of capture"),
    }
    best = view.best.name
    rows = [row for name in names for row in view.rows(name, best)]
    estimates = view.estimate_table(say("Model “{best}”", best=best), rows, names)
    content.tables = [populations.model_table(view), estimates, _occasions(view, study)]
    overview = say(
        "Each model is fitted by maximum likelihood, and weighted by its AICc. Marks are taken to be "
        "permanent and always recognised."
    )
    content.method = [overview, *(_in_words(view, model) for model in request.models)]
    if share := request.marked_share:
        template = "Abundances are divided by the share of marked animals, {value} (standard error {se})."
        content.method.append(say(template, value=view.exact(share.value), se=view.exact(share.se)))
    return content


def _discovery(view: View, study: Study) -> Chart:
    def draw(figure: Figure) -> None:
        curve, counts = figure.subplots(1, 2)
        curve.plot([0, *study.by_occasion.cumsum()], [0, *study.discovered], marker="o", markersize=3)
        style.label(view, curve, view.say("Identifications"), view.say("Animals in the catalogue"), 5)
        counts.bar(range(1, len(study.frequencies)), study.frequencies[1:], color=style.GREY)
        style.label(view, counts, view.say("Occasions seen"), view.say("Animals"))
        counts.xaxis.set_major_locator(MaxNLocator(integer=True))

    caption = view.say(
        "The catalogue's growth, with a point for each occasion, and how often its animals were seen. A curve "
        "that keeps rising means that many animals are still unseen, or that new ones arrive."
    )
    return Chart("discovery", view.say("Discovery curve"), caption, draw)


def _by_time(view: View) -> list[Chart]:
    model = view.lead if view.rows("N", view.lead) else view.best.name
    rows = [row for row in view.rows("N", model) if row.labels]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        style.estimates(axes, range(1, len(rows) + 1), rows, color=style.BLUE)
        axes.set_ylim(bottom=0)
        when = view.say("Period") if view.request.periods else view.say("Occasion")
        style.label(view, axes, when, populations.abundance_label(view))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    template = "Model “{model}”: the animals present at each time, with 95% intervals."
    caption = view.say(template, model=view.name_of(model))
    return [Chart("abundance", view.say("Abundance over time"), caption, draw)] if rows else []


def _occasions(view: View, study: Study) -> Table:
    data = view.request.data
    times = data.capture_dates or (data.capture_years if data.first_capture_year else ["–"] * len(study.searched))
    rows = [
        [str(number), str(time), view.number(seen), view.number(total)]
        for number, (time, seen, total) in enumerate(zip(times, study.by_occasion, study.discovered, strict=True), 1)
    ]
    return Table(view.say("Occasions"), view.say("Occasion|Date|Animals seen|In the catalogue").split("|"), rows, 2)


def _in_words(view: View, model: PhotoIdModel) -> str:
    say = view.say
    populations = {
        "closed": say("A closed population"),
        "open": say("An open population (POPAN)"),
        "robust": say("A robust design, closed within each period"),
    }
    varying = [
        (model.by_occasion, say("Capture varies by occasion")),
        (model.is_mixture, say("Two classes of animal differ in capture")),
        (model.survival == "time", say("Survival varies over time")),
        (model.entry == "time", say("Arrivals vary over time")),
    ]
    parts = [populations[model.population], *(words for applies, words in varying if applies)]
    return view.model_in_words(str(model.name), parts)
