"""What headers call things. Entries are in the form that `plain` gives: small letters, no accents."""

import re

from parkems.tables.words import Words

# OBIS codes of active energy, such as 1-1:1.29.0 and 2.8.1.
_OBIS_IN, _OBIS_OUT = (rf" (?<!\d){way}+(?:8|29)+\d(?!\d)" for way in (1, 2))
_OBIS_REACTIVE, _OBIS_LEADING = (rf" (?<!\d){ways}+(?:8|29)+\d(?!\d)" for ways in ("[3-8]", "[478]"))


def _signed(letters: str, signs: str) -> str:
    """Meters name a direction by its sign: A+ and +P are drawn, A- and -P fed in, R- and -Q leading."""
    return rf"(?<![^\W_])(?:(?:{letters})[{signs}]|(?<![)\]])[{signs}](?=[A-Z](?![A-Za-z]))(?:{letters}))(?![^\W_])"


_ACTIVE_IN, _ACTIVE_OUT = (_signed("[AEP]|Ea|[kM]?Wh?", signs) for signs in ("+", "-−–"))
# Delivered and received are the utility's view, unless the header says which way the energy goes.
_TO_GRID, _FROM_GRID = "(?:(?:in)?to+(?:the+)?grid|aan+(?:het+)?net)", "from+(?:the+)?grid"
_DELIVERED = f"(?:delivered|levering)(?!.*+{_TO_GRID})"
_RECEIVED = f"received(?!.*+{_FROM_GRID})"

PV = Words(
    "pv solar* photovolt* generat* produced yield inverter erzeug* ertrag produzione producao produccion opwek* "
    "光伏 发电 逆变器 発電"
)
LOAD = Words(
    "load consum* consomm* usage used demand import* purchas* supply verbrauch* bezug* netzbezug* last "
    "lastgang verbruik delivered offtake afname levering prelev* soutir* 负荷 用电 购电 正向 負荷" + _OBIS_IN,
    _ACTIVE_IN,
)
BATTERY = Words("batt* ess bess storage speicher* akku* accu pcs 储能 电池")
CHARGE = Words("charge charged charging laden ladung ladeleistung beladung carga 充电")
DISCHARGE = Words("discharg* entlad* decharge* descarga ontladen 放电")
STATE_OF_CHARGE = Words("soc soe state+of+charge charge+level battery+level ladezustand ladestand 荷电 剩余电量")
OFFICE = Words("office* buro* 办公")
FACTORY = Words("production factory plant process workshop 生产 车间")
EXPORT = Words(
    "export* feed+in feedin grid+feed* injec* inyec* einspeis* netzeinspeis* teruglever* returned surplus* "
    f"excedente* vertid* immess* {_RECEIVED} {_TO_GRID} 上网 反向 馈" + _OBIS_OUT,
    _ACTIVE_OUT,
)
# Only what a grid meter draws is called so. A consumption may also be the load itself.
IMPORT = Words(
    f"import* purchas* bezug* netzbezug* {_DELIVERED} offtake afname prelev* soutir* {_FROM_GRID} grid+supply "
    "下网 购电 正向" + _OBIS_IN,
    _ACTIVE_IN,
)
GROSS_LOAD = Words("load demand last self* own overall eigen* gesamt* direkt* autoconsum* 负荷 負荷 自用")
NOT_EXPORT = Words("limit* mould* mold* machine* pump*")
NET = Words("net netto saldo 净")
ACTIVE = Words("activ* actief attiva ativa wirk* 有功")
REACTIVE = Words(
    "reactiv* reactief reattiva inducti* capacitiv* capacitief induktiv* kapazitiv* blind* reativa kvar* mvar* varh "
    "lagging leading 无功" + _OBIS_REACTIVE,
    _signed("[QR]|R[ic]|Er", "-−–+"),
)
LEADING = Words(
    "lead leading capacitiv* capacitief kapazitiv* cap kap reverse q3 q4 qiii qiv quadrant+[34] "
    "容性 超前 [三四34]象限" + _OBIS_LEADING,
    _signed("[QR]|R[ic]|Er|[kM]?(?i:varh?)", "-−–"),
)
APPARENT = Words("apparent* aparente schein* kva kvah mva mvah 视在")
NOT_A_FLOW = Words("factor pf cos* tan tg price* max* minimum 因数 电费 电价 最大 最小")
SUM = Words("total* sum summe gesamt* somme suma totaal 合计 总计 合計 日电量 总电量 итого")
PHASE = re.compile(r"\b(?:(?:phase|fase|ph) ?[abc123rstuvw]|l[123]|[abc] phase)\b|[abc]相")
# Phases, or just as well three halls.
LETTER = re.compile(r"\b[abcrstuvw]\b")
QUADRANT = re.compile(r"\b(?:q[1-4]|qi{1,3}|qiv|quadrant [1-4]|[5-8] (?:8|29) 0)\b|[一二三四1-4]象限")
TARIFF_PERIOD = re.compile(
    r"\b(?:(?:super |off|on|mid) ?peak|peak|shoulder|day|night|normal|high|low|dag|nacht|normaal|laag|hoog|dal|piek|"
    r"tag|jour|nuit|ht|nt|hp|hc|ponta|cheias?|vazio|punta|llano|valle|[tpf]\d|(?:tariff?|tarief|rate) ?\d|"
    r"(?<=\b[12] 8 )[1-4])\b|[尖峰平谷]"
)
NOTHING_USED = Words(
    "^no+consumption$ ^geen+verbruik$ ^pas+de+consommation$ ^aucune+consommation$ ^kein+verbrauch$ ^no+usage$"
)
NOT_A_LOAD = Words(
    "reactive blind* apparent reativa reactiva voltage volt* spannung current amp* frequen* factor pf cos* "
    "cost* price* tariff* co2 temp* soc irradi* humid* status quality flag 无功 视在 电压 电流 频率 因数 "
    "电费 电价 金额 温度 状态"
)
POWER = Words("power leistung* wirkleistung* puissance potencia demand load 功率 负荷 需量 出力 負荷")
ENERGY = Words(
    "energ* consum* usage verbrauch* yield ertrag verbruik volume delivered received offtake afname levering "
    "teruglevering injectie 电量 电能 电度 電量"
)
COUNTER = Words(
    "cumul* accumul* counter register index reading* total* tot lifetime zahler* zaehler* stand meterstand "
    "累计 累积 示数 示值 表码 读数 底数 表底 总电能"
)
REGISTER = Words("示数 示值 表码 读数 底数 表底 zahlerstand")
MULTIPLIER = Words("multiplier ct+ratio wandlerfaktor 倍率")
TRANSFORMER = Words("^ct$ ^pt$ ^vt$ pt+ratio vt+ratio 变比")
METER = Words(
    "meter* id entity* device* site station plant serial sn account customer channel sensor name mpan "
    "mprn nmi esiid pod prm ean cups cpe contador zahlpunkt register 编号 户号 表号 名称 户名 电表 "
    "计量点 测点 设备 电站 资产 数据类型 数据项"
)
INDEX = Words("^no$ ^nr$ ^row$ ^id$ unnamed year month day hour minute week* nsm 序号 ^年$ ^月$ ^日$")
UNIT = Words("^units?$ uom unit+of+measure* einheit eenheid unite unidad* 单位")

ZONE = Words("^time+zone$ ^timezone$ ^tz$ ^zeitzone$ ^tijdzone$ ^fuseau+horaire$ ^utc+offset$ ^时区$")

TEMPERATURE = Words("temp* tair t2m tamb tout drybulb dry+bulb outdoor* aussentemp* lufttemp* 温度 气温 気温", "^T$")
NOT_OUTDOOR = Words(
    "dew* wet* apparent feel* soil ground indoor inside room module panel cell water surface max* min* "
    "露点 湿球 体感 室内 组件 地表 土壤 最高 最低"
)
PRICE = Words("price* preis* prix precio preco prijs tariff* rate rrp lmp spot 电价 价格 单价")
NOT_IMPORT_PRICE = Words("export* feed* sell* dr 上网")

EVENT_PRICE = Words("price* preis* prix rate incentive* payment reward compensation subsidy 价 补贴 补偿 激励")
EVENT_TARGET = Words("target* reduction capacity commit* power load demand 目标 响应量 负荷 容量 邀约量 功率 削减")
DURATION = Words("duration length dauer 时长")
# Whole cells that mark a notice as no paid reduction of load.
NOT_AN_EVENT = Words(
    "^cancell?ed$ ^withdrawn$ ^storniert$ ^abgesagt$ ^valley+fill* ^load+increase$ ^已?取消$ ^已?撤销$ ^已?作废$ ^填谷"
)
