"""What the usual headings and labels mean, in seven western European languages."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from service.domain.typed import folded as folded


class Role(Enum):
    DATE = auto()
    YEAR = auto()
    QUARTER = auto()
    MONTH = auto()
    WEEK = auto()
    DAY = auto()
    HOUR = auto()
    ORIGIN = auto()
    MADE_ON = auto()
    HORIZON = auto()
    KNOWN_ON = auto()
    SERIES = auto()
    ITEM = auto()
    PLACE = auto()
    GROUP = auto()
    DESCRIPTION = auto()
    UNIT = auto()
    SOURCE = auto()
    MEASURE = auto()
    ROW_NUMBER = auto()


class LabelKind(Enum):
    """What a label says about the numbers under or beside it."""

    ACTUAL = auto()
    FORECAST = auto()
    AMOUNT = auto()  # such as "sales": an actual, unless something else says otherwise
    DERIVED = auto()  # such as an error or a limit
    OTHER = auto()


TIME_ROLES = (Role.DATE, Role.DAY, Role.WEEK, Role.MONTH, Role.QUARTER, Role.YEAR, Role.HOUR)
NAMING_ROLES = (Role.SERIES, Role.ITEM, Role.PLACE, Role.DESCRIPTION, Role.GROUP)


def _set(text: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in text.split())


# Whole headings. They are compared without case, accents, punctuation, brackets and _LINKS.
_HEADINGS = {
    Role.DATE: """date dates ds dt period periods timestamp datetime date_time time_stamp target_date
        target_period target_month forecast_period forecast_month valid_time data periodo competencia
        referencia data_hora fecha fecha_hora datum periode zeitraum zeitstempel buchungsdatum budat per""",
    Role.YEAR: """year yr fy ano anio exercicio ejercicio jahr geschaftsjahr kalenderjahr gjahr annee
        exercice anno esercizio jaar boekjaar""",
    Role.QUARTER: "quarter qtr trimestre trim quartal kwartaal",
    Role.MONTH: """month months mon mth yearmonth yearmon yyyymm mes meses anomes mesano monat kalendermonat
        mois mese maand""",
    Role.WEEK: "week wk yearweek semana woche kw kalenderwoche semaine settimana",
    Role.DAY: "day dia tag kalendertag jour giorno dag",
    Role.HOUR: "hour hr time hour_ending hora horario stunde uhrzeit zeit heure ora uur tijd",
    Role.ORIGIN: """origin cutoff cut_off origin_date cutoff_date forecast_origin origin_month origin_period
        origem origen corte data_corte fecha_corte data_origem fecha_origen ursprung""",
    Role.MADE_ON: """made_on made forecast_made forecast_date snapshot snapshot_date snapshot_month issued
        issued_on issue_date vintage run_date plan_date as_of as_of_date asof data_previsao
        fecha_pronostico fecha_prevision prognosedatum edition edicao edicion forecast_round vintage_date
        publish_time publish_date issue_time
        publication_time issued_at run_time snapshot_time forecast_run forecast_created""",
    Role.HORIZON: """horizon h lag step steps_ahead months_ahead forecast_horizon forecast_lag horizonte
        horizont""",
    Role.KNOWN_ON: "known_on published_on publicado_em publicado_el",
    Role.SERIES: "series unique_id series_id series_name serie zeitreihe",
    Role.ITEM: """item items product products sku material article part code id key account ean gtin upc
        matnr produto artigo codigo cod conta producto articulo cuenta clave artikel produkt konto
        artikelnummer materialnummer sachnummer produit prodotto articolo""",
    Role.PLACE: """store shop location site plant warehouse dc branch customer client channel region
        country market state city district territory loja filial local centro planta deposito cliente canal
        regiao pais mercado estado uf cidade municipio tienda sucursal almacen bodega ciudad zona werk werks
        lager standort filiale kunde kanal land markt depot outlet center centre magasin negozio winkel""",
    Role.GROUP: """category subcategory family subfamily group subgroup brand segment department dept division
        class line owner supplier
        categoria familia grupo marca segmento departamento linha linea fornecedor proveedor kategorie
        gruppe warengruppe marke abteilung lieferant""",
    Role.DESCRIPTION: """name description desc title label row_labels nome descricao rotulos_linha nombre
        descripcion etiquetas_fila bezeichnung beschreibung materialkurztext zeilenbeschriftungen""",
    Role.UNIT: """unit uom unit_measure base_unit currency unidade unidade_medida um moeda unidad
        unidad_medida moneda einheit mengeneinheit meins me bme wahrung unite eenheid""",
    Role.SOURCE: """source model method forecaster scenario version forecast_source forecast_version
        model_name fonte modelo metodo cenario versao fuente escenario quelle modell methode szenario""",
    Role.MEASURE: """measure metric type key_figure variable values data_type medida metrica tipo indicador
        valores concepto kennzahl typ art wertart""",
    Role.ROW_NUMBER: "index idx row row_number rownum unnamed_0 level_0 no nr n indice fila zeile lfd_nr",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in _set(headings)}
_LINKS = _set("de da do del of the der des la")
_CODE_WORDS = _set("id code no nr num number key cod codigo numero nummer n")
_TIME_WORDS = {
    word: role
    for role, words in {
        Role.WEEK: "week semana woche",
        Role.MONTH: "month mes monat",
        Role.QUARTER: "quarter trimestre quartal",
        Role.DATE: "date timestamp datetime period data dt fecha periodo datum periode",
        Role.DAY: "day dia",
        Role.YEAR: "year ano jahr",
        Role.HOUR: "time hour hora",
    }.items()
    for word in words.split()
}
_ENDING = _set("bis end ending ended fim final fin termino ende")
_OF_TIME = (
    _ENDING | _LINKS | _CODE_WORDS | _set("fiscal calendar iso posting start name referencia ref civil")
)

_ACTUAL = _set("""actual actuals observed observation history historical realized realised outturn real reals
    act ist istwert istwerte istmenge istabsatz istumsatz realizado realizada realizados realizadas realizacao
    reais reales efetivo efetiva efectivo observado observada historico ejecutado executado arrecadado
    realisiert realisierte realisierter atual tatsachlich realise realisee realises reelle consuntivo
    effettivo werkelijk realisatie gerealiseerd""")
_PLAIN_FORECAST = _set("""forecast forecasts forecasted fcst fcast fc fct predicted prediction predictions
    pred yhat previsao previsoes previsto prevista previstos previstas prev pronostico pronosticos
    pronosticado pronosticada prevision previsiones prediccion prognose prognosen prognosewert vorhersage
    prognostiziert prognostizierte prognostizierter previsions prevu prevue previsione previsioni
    voorspelling""")
_NAMED_FORECAST = _set("""budget budgeted plan planned planner target projection projected estimate estimated
    expected outlook consensus orcamento orcado orcada planejado planejada plano meta projecao projetado
    estimado estimada estimativa presupuesto presupuestado planificado planeado proyeccion proyectado
    objetivo soll planung planwert planmenge planabsatz planumsatz begroting preventivo""")
_MODELS = _set(
    "arima sarima autoarima ets autoets theta autotheta prophet naive snaive holt mstl croston lightgbm"
)
_EVERYDAY = _set("""real reais reales act ist plan plano planner meta target budget fc prev holt outlook
    history historical historico efectivo atual theta""")  # also found in the names of products
_AMOUNT = _set("""value values sales sale demand quantity qty units volume amount revenue consumption orders
    shipments sold shipped load count valor valores vendas venda demanda quantidade qtd qtde quant unidades
    receita faturamento consumo vendida vendido ventas venta cantidad volumen importe monto ingresos wert
    absatz umsatz menge bedarf verbrauch betrag nachfrage ventes quantite consommation montant valeur vendite
    quantita valore verkoop omzet aantal verbruik waarde""")
_FILLERS = _LINKS | _set("total net point monthly weekly daily in em en kwh mwh kg t usd eur brl r pcs un")
_DERIVED = _set("""error errors err erro fehler residual diff difference delta variance var deviation desvio
    diferenca variacao diferencia variacion desviacion abweichung differenz lower upper lo hi low high
    inferior superior untere obere limit limite bound min max ape mape mae wape bias accuracy acuracia
    acuracidade precision pct percent ratio vs std se cumulative cum ytd acumulado kumuliert ly py
    anterior vorjahr previous prior""")
_TOTAL = _set("""total totals totais totales subtotal subtotals sum soma somatorio suma summe gesamt insgesamt
    gesamtergebnis gesamtsumme zwischensumme ergebnis result resultado average avg mean media promedio
    mittelwert durchschnitt ytd acumulado""")
_WITH_TOTAL = _set("grand sub overall geral general")
_LANGUAGES = {
    "pt": """data ano realizado previsao produto loja vendas quantidade orcamento orcado receita faturamento
        competencia qtd qtde""",
    "es": "fecha ventas producto pronostico prevision cantidad presupuesto articulo tienda",
    "de": "datum monat jahr woche ist prognose absatz umsatz menge artikel",
    "en": "date month week year actual actuals forecast sales product quantity demand value ds",
}
_WORD = re.compile(r"[A-ZÀ-Þ]?[a-zß-ÿ]+|[A-ZÀ-Þ]+(?![a-zß-ÿ])|\d+|[^\W\d_]+")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_STEP = "(periods?|steps?|hours?|days?|weeks?|wks?|months?|quarters?|years?)"
_HORIZON = re.compile(
    rf"{_STEP} (out|ahead|forward)|(forecast |fcst )?(lag|horizon) (in )?{_STEP}"
    r"|(forecast|fcst) (lead( time)?|step)"
    rf"|(projected|projection) {_STEP} number|(meses|semanas) (a frente|antecedencia|anticipacion)|vorlauf"
)
_YEAR_TO_DATE = re.compile(
    r"(?<![^\W_])(f?ytd|year[ -]to[ -]date|cum(ulative|ulated)?\.?"
    r"|a?cumulad[oa]s?( no ano)?|acum\.?|kum(uliert|\.))(?![^\W_])",
    re.IGNORECASE,
)
_MARKED_YEAR = re.compile(r"((?:19|20)\d\d|FY ?(?:\d\d){1,2}) ?\(?([AaEeFfPpBb])\)?")  # 2023A, 2024F
_SOLD = _set("sales sale sold shipped shipments orders vendas venda vendida vendido ventas venta absatz")
_SUM_OF = re.compile(r"^(sum of|soma de|suma de|summe von) ", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """`rest` is the text without the word that gave the kind; `bare`, that the rest names nothing."""

    text: str
    kind: LabelKind
    rest: str = ""
    bare: bool = True
    names_source: bool = False
    everyday: bool = False


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    return tuple(folded(word) for word in _WORD.findall(text))


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role | None:
    found = [word for word in words(_BRACKETS.sub(" ", heading)) if word not in _LINKS]
    if found[:2] == ["as", "date"] or found == ["as"]:
        return Role.MADE_ON
    if heading == "#":
        return Role.ROW_NUMBER
    if role := _ROLES.get(" ".join(found)) or _ROLES.get(folded(heading)):
        return role
    if _HORIZON.fullmatch(" ".join(found)):
        return Role.HORIZON
    if timed := [role for word, role in _TIME_WORDS.items() if word in found]:
        return timed[0]
    if re.search(r"\d", heading):
        return None  # "Store 12" is one store, not a column of stores
    roles = [_ROLES.get(word) for word in found if word not in _CODE_WORDS]
    for role in (Role.DESCRIPTION, Role.GROUP, Role.PLACE, Role.ITEM, Role.SERIES):
        if role in roles and all(other in NAMING_ROLES for other in roles):
            return role
    if roles and {"code", "cod", "codigo"}.intersection(found):
        return Role.ITEM
    is_named = roles and roles[-1] in (Role.ITEM, Role.PLACE) and label_of(heading).kind is LabelKind.OTHER
    return roles[-1] if is_named else None


def is_exactly(heading: str) -> bool:
    """Whether the whole heading is a known one, rather than holding a known word."""
    return " ".join(words(_BRACKETS.sub(" ", heading))) in _ROLES


def is_plainly_time(heading: str) -> bool:
    """'Fiscal year' is, but 'Lead time' and 'Mobile data' are not."""
    found = words(_BRACKETS.sub(" ", heading))
    return all(word in _OF_TIME or _ROLES.get(word) in TIME_ROLES for word in found) or "date" in found


def marks_the_end(heading: str) -> bool:
    return not _ENDING.isdisjoint(words(heading)) or words(heading) == ("he",) or "ENDTIME" in heading


@lru_cache(maxsize=4096)
def label_of(text: str) -> Label:
    core = _SUM_OF.sub("", text)
    found = words(_BRACKETS.sub(" ", core)) or words(core)
    if found in {("y",), ("y", "true")}:
        return Label(text, LabelKind.ACTUAL)
    if year := _MARKED_YEAR.fullmatch(text):
        return Label(text, LabelKind.ACTUAL if year[2] in "Aa" else LabelKind.FORECAST, year[1], bare=False)
    if text.lower() == "réel":  # without its accent, it is a spool
        return Label(text, LabelKind.ACTUAL)
    if found in {("y", "hat"), ("y", "pred")}:
        return Label(text, LabelKind.FORECAST)
    if not _DERIVED.isdisjoint(found) or {"last", "year"} <= set(found):
        return Label(text, LabelKind.DERIVED)
    for group in (_PLAIN_FORECAST, _NAMED_FORECAST | _MODELS, _ACTUAL):
        if word := next((word for word in (*found, *words(core)) if word in group), None):
            kind = LabelKind.ACTUAL if group is _ACTUAL else LabelKind.FORECAST
            bare = all(other == word or other in _AMOUNT or other in _FILLERS for other in found)
            named = kind is LabelKind.FORECAST and (group is not _PLAIN_FORECAST or not bare)
            return Label(text, kind, _without(word, core), bare, named, word in _EVERYDAY and not bare)
    if "%" in _BRACKETS.sub("", core) or words(core) == ():
        return Label(text, LabelKind.DERIVED if "%" in core else LabelKind.OTHER, core, False)
    bare = all(word in _AMOUNT or word in _FILLERS for word in found)
    return Label(
        text, LabelKind.AMOUNT if bare or not _AMOUNT.isdisjoint(found) else LabelKind.OTHER, core, bare
    )


def without_year_to_date(text: str) -> str:
    """'Actual' for 'Actual YTD'. Any other text, such as 'Rain, cumulative', stays as it is."""
    rest = " ".join(_YEAR_TO_DATE.sub("", text).replace("()", "").split()).strip(" _-–,:/")
    label = label_of(rest)
    is_measure = label.kind in (LabelKind.ACTUAL, LabelKind.FORECAST, LabelKind.AMOUNT) and label.bare
    is_measure |= label.kind is not LabelKind.DERIVED and bool(re.search(r"(?i)\bf?ytd\b|year.to.date", text))
    return rest if rest and is_measure and _YEAR_TO_DATE.search(text) else text


def mentions_year_to_date(text: str) -> bool:
    return _YEAR_TO_DATE.search(text) is not None


def _without(word: str, text: str) -> str:
    rest = _WORD.sub(lambda match: "" if folded(match[0]) == word else match[0], text)
    rest = " ".join(rest.replace("()", "").split()).strip(" _-–.:/|")
    return rest[1:-1] if _BRACKETS.fullmatch(rest) else rest


def kind_in_name(name: str) -> LabelKind | None:
    """What the name of a file or a sheet says that its numbers are."""
    found = set(words(name))
    if found & _ACTUAL or found & {"input", "to", "for", "train", "training", "data"}:
        return LabelKind.ACTUAL
    says_forecast = found & _PLAIN_FORECAST or found & {"budget", "orcamento", "presupuesto"}
    return LabelKind.FORECAST if says_forecast or (found and found <= _NAMED_FORECAST) else None


def names_an_amount(heading: str) -> bool:
    """'Sales' and 'Load' do, but 'Value' says nothing."""
    return bool(
        set(words(heading)) & _AMOUNT - _set("value values valor valores wert amount valeur valore waarde")
    )


def outweighs(heading: str, name: str) -> bool:
    """Whether a heading such as 'Sales' says more than a file's name that mentions forecasts."""
    said, others = (
        set(words(heading)),
        {w for w in words(name) if w.isalpha()} - _PLAIN_FORECAST - _NAMED_FORECAST,
    )
    if not names_an_amount(heading) or not others:
        return False
    return bool(said & _SOLD or others - _AMOUNT - _FILLERS)


def mentions_total(text: str) -> bool:
    return not _TOTAL.isdisjoint(words(text)) or (text != "" and text.strip("* ") == "")


def total_of(text: str) -> str | None:
    """What a label is the total of: 'north' for 'North Total', '' for 'Grand total', None for 'North'."""
    if not _MAY_BE_TOTAL.search(text.lower()) or not mentions_total(text):
        return None
    return " ".join(word for word in words(text) if word not in _TOTAL | _WITH_TOTAL | _LINKS)


_MAY_BE_TOTAL = re.compile("|".join([*_TOTAL, "média", "somatório", r"\*"]))


def language_of(headings: Iterable[str]) -> str | None:
    found = {word for heading in headings for word in words(heading)}
    counts = {language: len(found & _set(typical)) for language, typical in _LANGUAGES.items()}
    if found & {"mes", "previsto", "semana"} and not any(counts.values()):
        return "es"  # or Portuguese: Spanish is the one that implies less about numbers
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None
