"""An estimate from photographs in words, figures and tables."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stenella.analyses.photo_id.model import PhotoIdModel, Study
from stenella.report import populations, style
from stenella.report.content import Chart, Content, Table, View


def describe(view: View) -> Content:
    say, request, study = view.say, view.request, Study.of(view.request.data)
    content = Content(say("Abundance from photo-identification", "Abundancia por fotoidentificación"))
    view.state_limit(content)
    animals, again, occasions = view.number(study.animals), view.number(study.recaptures), len(study.searched)
    if present := view.row("N_present", view.lead):
        interval, when = view.interval(present), request.limit.occasion
        content.answer.append(
            say(
                f"These are the animals present on occasion {when}, with a 95% interval of {interval}.",
                f"Son los animales presentes en la ocasión {when}, con un intervalo del 95% de {interval}.",
            )
        )
    content.answer += [
        say(
            f"The catalogue has {animals} animals, which were seen again {again} times over {occasions} occasions.",
            f"El catálogo tiene {animals} animales, que se volvieron a ver {again} veces en {occasions} ocasiones.",
        ),
        *view.whose_answer(),
    ]
    content.charts = [_discovery(view, study), *_by_time(view)]
    names = {
        "N_present": say("Present at one time", "Presentes a la vez"),
        "N_super": say("Ever present", "Presentes alguna vez"),
        "N_chao": say("Chao's lower bound", "Cota inferior de Chao"),
        "survival": say("Apparent survival", "Supervivencia aparente"),
        "class_share": say("Share of the class", "Proporción de la clase"),
        "capture_probability": say("Probability of capture", "Probabilidad de captura"),
    }
    best = view.best.name
    rows = [row for name in names for row in view.rows(name, best)]
    content.tables = [
        populations.model_table(view),
        view.estimate_table(say(f"Model “{best}”", f"Modelo «{best}»"), rows, names),
        _occasions(view, study),
    ]
    content.method = [
        say(
            "Each model is fitted by maximum likelihood, and weighted by its AICc. Marks are taken to be permanent "
            "and always recognised.",
            "Cada modelo se ajusta por máxima verosimilitud y se pondera por su AICc. Se supone que las marcas son "
            "permanentes y siempre se reconocen.",
        ),
        *(_in_words(view, model) for model in request.models),
    ]
    if share := request.marked_share:
        value, se = view.exact(share.value), view.exact(share.se)
        content.method.append(
            say(
                f"Abundances are divided by the share of marked animals, {value} (standard error {se}).",
                f"La abundancia se divide entre la proporción de animales marcados, {value} (error estándar {se}).",
            )
        )
    return content


def _discovery(view: View, study: Study) -> Chart:
    def draw(figure: Figure) -> None:
        curve, counts = figure.subplots(1, 2)
        curve.plot([0, *study.by_occasion.cumsum()], [0, *study.discovered], marker="o", markersize=3)
        style.label(
            view,
            curve,
            view.say("Identifications", "Identificaciones"),
            view.say("Animals in the catalogue", "Animales en el catálogo"),
            5,
        )
        counts.bar(range(1, len(study.frequencies)), study.frequencies[1:], color=style.GREY)
        style.label(
            view, counts, view.say("Occasions seen", "Ocasiones en que se vio"), view.say("Animals", "Animales")
        )
        counts.xaxis.set_major_locator(MaxNLocator(integer=True))

    caption = view.say(
        "The catalogue's growth, with a point for each occasion, and how often its animals were seen. A curve that "
        "keeps rising means that many animals are still unseen, or that new ones arrive.",
        "Crecimiento del catálogo, con un punto por ocasión, y cuántas veces se vieron sus animales. Una curva que "
        "sigue subiendo indica que quedan muchos animales sin ver, o que llegan otros nuevos.",
    )
    return Chart("discovery", view.say("Discovery curve", "Curva de descubrimiento"), caption, draw)


def _by_time(view: View) -> list[Chart]:
    model = view.lead if view.rows("N", view.lead) else view.best.name
    rows = [row for row in view.rows("N", model) if row.labels]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        style.estimates(axes, range(1, len(rows) + 1), rows, color=style.BLUE)
        axes.set_ylim(bottom=0)
        when = view.say("Period", "Período") if view.request.periods else view.say("Occasion", "Ocasión")
        style.label(view, axes, when, populations.abundance_label(view))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    caption = view.say(
        f"Model “{model}”: the animals present at each time, with 95% intervals.",
        f"Modelo «{model}»: animales presentes en cada momento, con intervalos del 95%.",
    )
    return [
        Chart("abundance", view.say("Abundance over time", "Abundancia a lo largo del tiempo"), caption, draw)
    ] * bool(rows)


def _occasions(view: View, study: Study) -> Table:
    data = view.request.data
    times = data.capture_dates or (data.capture_years if data.first_capture_year else ["–"] * len(study.searched))
    rows = [
        [str(number), str(time), view.number(seen), view.number(total)]
        for number, (time, seen, total) in enumerate(zip(times, study.by_occasion, study.discovered, strict=True), 1)
    ]
    headings = view.say("Occasion|Date|Animals seen|In the catalogue", "Ocasión|Fecha|Animales vistos|En el catálogo")
    return Table(view.say("Occasions", "Ocasiones"), headings.split("|"), rows, 2)


def _in_words(view: View, model: PhotoIdModel) -> str:
    say = view.say
    parts = [
        {
            "closed": say("A closed population", "Población cerrada"),
            "open": say("An open population (POPAN)", "Población abierta (POPAN)"),
            "robust": say("A robust design, closed within each period", "Diseño robusto, cerrado en cada período"),
        }[model.population]
    ]
    varying = [
        (model.by_occasion, say("Capture varies by occasion", "La captura varía según la ocasión")),
        (
            model.is_mixture,
            say("Two classes of animal differ in capture", "Dos clases de animales difieren en captura"),
        ),
        (model.survival == "time", say("Survival varies over time", "La supervivencia varía en el tiempo")),
        (model.entry == "time", say("Arrivals vary over time", "Las llegadas varían en el tiempo")),
    ]
    return view.model_in_words(str(model.name), parts + [words for applies, words in varying if applies])
