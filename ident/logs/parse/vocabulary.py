"""The words that column headings are made of. To teach the reader a new heading, add its words here."""

# What a column measures.
_QUANTITIES = {
    "time": "time temps zeit tiempo tempo duration duree dauer laufzeit elapsed uptime runtime",
    "clock": "date datetime timestamp stamp datum zeitstempel horodatage uhrzeit heure dpt realtime "
    "absolute real utc unix epoch clock",
    "current": "current curr cur amps amperage courant intensite strom stromstarke staerke corriente corrente",
    "voltage": "voltage volt volts vol tension spannung potential voltaje tensione vfas ewe rxbt cels",
    "temperature": "temperature temp temperatur temperatura thermocouple thermistor",
    "counter": "capacity capa cap capacite kapazitat kapazitaet ladung consumed consumption used drawn "
    "discharged charged currtot counter ah ahr mah",
    "mode": "mode md state status command type zustand modus etat direction",
}
# Whose it is, and which of several.
_QUALIFIERS = {
    "battery": "battery batt bat pack akku batterie accu main terminal measured mesure mesuree gemessen lipo",
    "cell": "cell cells zelle zellen zell cellule element",
    "ambient": "ambient amb ambiant ambiante chamber environment environmental env air oat room outside "
    "umgebung umgebungs kammer raum aussen exterieure oven",
    "motor": "motor motors mot moteur",
    "total": "test total tot cumulative cum prog progr program programm run fly flight gesamt ecoule boot net bal osd",
    "step": "step relative rel schritt etape",
    "discharge": "discharge discharging dchg dch dis out decharge entlade entladung",
    "charge": "charge charging chg cha in lade",
    "lesser": "avg average mean aux filtered load bus ext external raw",
    "neutral": "and of the de du la d since value actual latest surface case skin probe sensor log dc ch tu "
    "qo lf custom local update energy instant vec vector array data",
    "place": "mid middle centre center top bottom pos positive neg negative tab",  # Of a probe on a cell.
    "foreign": "esc tx rx radio rc bec servo supply input charger cpu mcu board pcb circuit internal int imu "
    "baro gps reg regler controller fet mosfet max min maximum minimum set setpoint target limit control "
    "range nominal rated design full remaining remain start end onset oneset cutoff ocv open ref reference "
    "true estimated predicted model error delta deviation spec specific density shunt vcc solar rate cyc "
    "cycle power resistance soc percent heater coolant res anode cathode electrode",
}
MEANING = {word: meaning for meaning, words in (_QUANTITIES | _QUALIFIERS).items() for word in words.split()}

AVERAGE = frozenset({"avg", "average", "mean"})

# A letter names a quantity only alone or with known words, as in `U`, `T1` and `vbat`.
LETTERS = {"t": "time", "i": "current", "u": "voltage", "v": "voltage", "e": "voltage", "q": "counter"}

# How much a word lowers a column's claim to be the pack's. RxBt is the pack only where nothing else is.
PENALTY = {"lesser": 1, "place": 2, "cell": 2, "charge": 2, "discharge": 1, "rxbt": 2, "cels": 1, "load": 2}

# Rewritten before a heading is split into words.
REWRITES = (
    (r"(milli|m)amp(ere)?[-_ ]?h(ou)?rs?", " mah "),
    (r"amp(ere)?[-_ ]?h(ou)?rs?", " ah "),
    (r"temp.{1,4}rature", "temperature"),
    (r"(?=.*(bat|cell|pack))(?=.*temp)^(.*?)max(imum)?", r"\2"),  # The hottest cell's is a reading, and no limit.
    (r"rx[ _]?(bt|batt?)\b", "rxbt"),
    (r"^rx[ _]?(?=curr)", "rxbt "),
    (r"^(rx|esc)[ _]?cons\w*", "consumption"),
    (r"^esc[ _]?(?=volt|curr)", "aux "),
    (r"^([iuv])(tot|total|sum|inst|meas)\b", r"\1 total"),
    (r"ewe ?- ?ece|ecell", "battery voltage"),
    (r"(?<=temperature)[ _][a-d](?=\d)", " "),
    (r"\|.*\|", " delta "),
    ("总时间|测试时间", " total time "),
    ("绝对时间|日期", " date "),
    ("相对时间", " step time "),
    ("时间", " time "),
    ("电流", " current "),
    ("电压", " voltage "),
    ("温度", " temperature "),
    ("容量", " capacity "),
)

# Headings of a column that says which battery a row belongs to.
BATTERY_KEYS = frozenset({"inst", "instance", "batteryid", "batteryinstance", "packid", "pack", "battery"})

# Headings of a column that is 0 while a radio link is lost, and of one that is 0 while no battery is plugged in.
LINK_QUALITY = r"(rqly|lqi?|link ?quality|rx ?quality|vfr|rssi)\b.*"
CONNECTED = "connected"

# The heading of a power, which a profile may have in place of a current.
POWER = r"(?i)(battery|pack|electrical)?[ _]?(power|leistung|puissance|p)([\W_]+(in )?\w*\W*|k?w)?( \[\w+\])?"

# What a mode column calls each direction. Discharge is tried first.
DISCHARGING = r"^d$|dch|dsg|disch|^dis$|decharg|entlad|^ela$|放电"
CHARGING = r"^c$|chg|charg|^cha$|^lad|充电"
