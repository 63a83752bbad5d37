"""What each kind of table holds, and the names that people give its columns.

A field of `Site` or `Vehicle` that is not listed here has the column that it declares.
"""

from datetime import date
from functools import partial
from typing import NamedTuple

from maintroute.instances.tables.naming import (
    Field,
    Schema,
    also_unaccented,
    combined,
    declared_field,
    other_fields,
)
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import Vehicle

_of_site, _of_vehicle = partial(declared_field, Site), partial(declared_field, Vehicle)

# Sites

_LABEL = "id code no number num nr ref key uid 編號 编号 代碼 代码 代號 代号"
_PLACE = "site station location loc place point stop 測站 测站 站點 站点 站 點位 点位 地點 監測站"
_DEVICE = "device sensor node monitor asset box thing 設備 设备 裝置 装置 感測器 传感器 儀器"
_OF_POINT = (
    "- gps wgs84 wgs twd97 site station location loc sensor device geo point decimal position "
    "測站 测站 站點 站点 設備 座標 坐標 坐标"
)
_IN_DEGREES = "- wgs84 twd97 gps d dd deg degree degrees decimal 度"
_OF_GRID = "- twd97 twd97tm2 tm2 twd67 utm wgs84 gps point coord pos os 座標 坐標 坐标"
_AS_AXIS = "- coord coordinate twd97 97 座標 坐標 坐标"

GEOMETRY_LAT, GEOMETRY_LON, FEATURE_ID = "geometry latitude", "geometry longitude", "feature id"

# In Spanish, Portuguese, French, Italian, German, Dutch, the Nordic languages, Polish, Czech,
# Turkish, Russian, Greek, Indonesian, Vietnamese, Thai, Japanese and Korean.
_CODE_ABROAD = also_unaccented(
    "código cód identificador identificación clave identifiant codice identificativo kennung "
    "kennzeichen kennziffer kod kód kode kodu koodi tunnus identyfikator код идентификатор "
    "κωδικός mã รหัส コード 識別子 코드 아이디 "
)
_NUMBER_ABROAD = also_unaccented("número numéro nummer numer číslo nomor номер 番号 번호")
_PLACE_ABROAD = also_unaccented(
    "estación estação stazione sitio sito punto ponto standort messstelle messstation stations "
    "locatie meetpunt stasjon stacja stacji stanice istasyon станция станции stasiun lokasi trạm "
    "สถานี 測定局 観測所 地点 局 측정소 지점 "
)
_DEVICE_ABROAD = also_unaccented(
    "sensore capteur dispositivo equipo gerät geräte датчик датчика センサー 機器 센서"
)


def _labelled_abroad(english: str, abroad: str) -> str:
    """Such as ``Stationsnummer``, ``id_stazione`` and ``Código de la estación``."""
    labels, things = f"id code nr no {_CODE_ABROAD}{_NUMBER_ABROAD}", f"{english} {abroad}"
    of_the = combined("id code código codigo codice", "de dela del da do du della", things)
    return combined(things, labels) + combined(labels, things) + of_the


_SITE_IDS = (
    combined(_PLACE, _LABEL),
    combined(_DEVICE, _LABEL) + "iotid sensorindex",
    "code identifier uid uuid ref 編號 编号 代碼 代码 代號 識別碼",
    _labelled_abroad("site station", _PLACE_ABROAD),
    _labelled_abroad("sensor device", _DEVICE_ABROAD),
    _CODE_ABROAD,
    "featureid",
    combined(_PLACE, "- name 名稱 名称 名") + combined(_DEVICE, "- name 名稱 名称"),
    "name 名稱 名称",
    "label title serial serialnumber",
)
ID = Field("id", "id", *_SITE_IDS)
LAT = Field(
    "lat",
    "geometrylatitude",
    combined(_OF_POINT, "lat latitude 緯度 纬度", _IN_DEGREES)
    + "latitud latitudine lattitude breitengrad breite 北緯",
    combined(_OF_GRID, "y northing", _AS_AXIS) + "縱坐標 縱座標",
)
LON = Field(
    "lon",
    "geometrylongitude",
    combined(_OF_POINT, "lon lng long longitude 經度 经度", _IN_DEGREES)
    + "longitud longitudine longtitude längengrad länge 東經",
    combined(_OF_GRID, "x easting", _AS_AXIS) + "橫坐標 橫座標",
)


def _parts_of(axis: str, names: str, sides: str) -> tuple[Field, ...]:
    """The columns that complete one of whole or unsigned degrees."""
    return (
        Field(f"{axis}_minutes", combined(_OF_POINT, names, "m min mins minute minutes 分")),
        Field(f"{axis}_seconds", combined(_OF_POINT, names, "s sec secs second seconds 秒")),
        Field(
            f"{axis}_side",
            combined(names, f"side dir direction hem hemisphere ref {sides}") + sides,
        ),
    )


PARTS = {
    LAT: _parts_of("lat", "lat latitude 緯度 纬度 北緯", "ns"),
    LON: _parts_of("lon", "lon lng long longitude 經度 经度 東經", "ew"),
}
POSITION = Field(
    "position",
    "latlon latlng latlong latitudelongitude lonlat lnglat longlat coordinates coords position "
    "wkt geometry geom thegeom geopoint gps 座標 坐標 坐标 經緯度 经纬度",
    "location",
)
DEPLOYED = Field(
    "deployed",
    combined("- date", "deployed deploy deployment installed install installation", "- date at on")
    + combined("- site", "commissioned commissioning established", "- date at on")
    + "fechaalta fechadealta fechadeinstalación inbetriebnahme datedinstallation "
    + combined("安裝 安装 設置 设置 佈建 布建 部署 建置 啟用 启用 設站 裝設", "日期 日 時間 时间"),
    combined("- site station", "startdate begindate opendate openingdate opened")
    + "datestarted dateopened since 開始日期 起始日期",
    holds=date,
)
MTBF = Field(
    "mtbf_hours",
    "mtbf mttf meantimebetweenfailures 平均故障間隔 平均故障間隔時間",
    unit="hours of life",
)
RADIUS = Field(
    "radius_m",
    combined("- coverage sensing 覆蓋 覆盖 涵蓋 感測", "radius 半徑 半径"),
    unit="m",
    with_unit="coverage range sensingrange",
)
RELIABILITY = Field("reliability", "reliability 可靠度 可靠性", unit="share")
SERVICE = Field(
    "service_minutes",
    "servicetime serviceduration serviceminutes servicemin servicemins expectedminutes "
    "visitminutes minutes 服務時間 作業時間 維護時間",
    combined("- visit stop job task work", "duration") + "service timeonsite onsitetime dwelltime",
    unit="minutes",
    with_unit="visit",
)

# A name after the first rank is vague: its column counts only if it holds nothing but figures.
_OF_ORDER = "- total order delivery shipment cargo parcel package gross"
DEMAND = Field(
    "demand",
    "demand 需求 需求量",
    combined(_OF_ORDER, "weight load payload mass demand")
    + "demands kg kgs kilos lbs tonnes tons 重量 貨重 總重 載重 载重 荷重 "
    "gewicht ladung bedarf poids peso carga demanda demande",
    combined(_OF_ORDER, "volume quantity qty")
    + combined("- num numberof", "pallets boxes cartons parcels packages pieces items units")
    + "m3 cbm litres liters pcs delivery 數量 数量 件數 件数 箱數 體積 体积 材積 "
    + also_unaccented("menge volumen quantité cantidad quantidade quantità"),
    unit="load",
    with_unit="amount size order",
)
PICKUP = Field(
    "pickup",
    "",
    combined("pickup pickups backhaul", "- quantity qty amount load weight volume")
    + "取貨量 取货量 回收量 abholmenge recogida",
    unit="load",
)
VISIT_COST = Field("maintenance_cost", "maintenancecost 維護成本 維護費用", unit="money")

# Vehicles
VEHICLE = Field(
    "vehicle",
    "id",
    combined("vehicle van car truck crew 車輛 车辆", "- " + _LABEL) + "車號 车号 編號 编号",
    "name vehiclename plate licenseplate numberplate registration 車牌 車牌號碼 名稱",
)
EFFICIENCY = _of_vehicle(
    "km_per_litre",
    "kmperlitre kmperliter kmperl kml kmlitre kmliter kmpl 每公升公里數 公里公升",
    "fuelefficiency fueleconomy efficiency 燃油效率 油耗",
    combined(
        "- fuel consumption fuelconsumption fuelefficiency 油耗",
        "l litres liters",
        "- per",
        "100km",
    ),
    unit="km/L",
)
SPEED = _of_vehicle(
    "speed_kmh",
    combined("- avg average mean 平均", "speed 速度 時速 时速 車速") + "kmh",
    unit="km/h",
)
HOURS = _of_vehicle(
    "hours",
    combined("- max", "- daily work working shift labour labor", "hours", "- day perday")
    + combined("max maximum", "- route shift work working", "duration time")
    + "shiftlength shiftduration hourslimit 工時 工时 工時上限",
    unit="hours",
)
CAPACITY = Field(
    "capacity",
    "capacity maxload 容量 載重 载重",
    combined("- max maximum vehicle van truck", "- load weight cargo carrying payload", "capacity")
    + combined("- max maximum", "payload load", "- weight limit")
    + "maxweight maximumweight weightlimit capacityweight cap 載重量 载重量 最大載重 核定載重 "
    "積載量 最大積載量 nutzlast zuladung chargeutile cargamáxima cargamaxima portata laadvermogen "
    + also_unaccented("kapazität capacité capacidad capacidade capacità capaciteit"),
    combined("- max load cargo", "volume", "- capacity")
    + "capacityvolume palletcapacity pallets maxquantity maxqty 容積 容积 ladevolumen",
    unit="load",
    with_unit="max maximum limit",
)
FIXED_COST = _of_vehicle("fixed_cost", "fixedcost 固定成本", unit="money")
KM_COST = _of_vehicle("cost_per_km", "costperkm costkm 每公里成本", unit="money")
CO2 = _of_vehicle("co2_g_per_km", "co2gperkm co2gkm co2perkm 每公里碳排", unit="g/km")
_A_DAY = "- day perday trip pertrip perroute"
MAX_KM = _of_vehicle(
    "max_km",
    combined("max maximum", "- daily route trip", "km distance range", _A_DAY)
    + "distancelimit kmlimit 最大里程 里程上限 續航里程 续航里程",
    combined("- battery driving electric", "range") + "reichweite autonomie 續航 续航 航続距離",
    unit="km",
    with_unit="max maximum maxdaily",
)
MAX_STOPS = _of_vehicle(
    "max_stops",
    combined("max maximum", "- numberof", "stops visits sites jobs tasks", _A_DAY)
    + "stoplimit stopslimit maxstopps 最多站數 站數上限",
)
WAGE = _of_vehicle(
    "cost_per_hour",
    combined("- labour labor crew", "cost wage wages rate", "- eur usd gbp $", "- per", "h hr hour")
    + combined("hourly", "cost rate wage pay")
    + "時薪 时薪 時給 stundenlohn stundensatz",
    unit="money",
)
# What a fleet's table may state, and no batch can hold.
NO_RULES = BREAK, COUNT = Field("break", "break"), Field("count", "count")

# Histories
SITE = Field("site", "site", *_SITE_IDS[:2], "id", *_SITE_IDS[2:])
DATE = Field(
    "date",
    combined("- visit service maintenance work", "date")
    + "visited visitedon datevisited datedone doneon "
    + combined("- 維護 维护 保養 維修 巡檢", "日期"),
    "day timestamp datetime time when 時間 时间",
)
ACTIVITY = Field(
    "activity",
    "activity activitydone activitytype",
    combined("- maintenance work visit service", "type")
    + "action work workdone maintenance task done "
    + combined("- 維護 维护 保養 作業 工作", "活動 項目 项目 類型 类型 類別 內容"),
)

# Distances
ORIGIN = Field("from", combined("from origin source start 起點 起点", "- id site"))
DESTINATION = Field("to", combined("to destination dest target end 終點 终点 迄點", "- id site"))
DISTANCE = Field("distance", "distance dist length km 距離 距离", unit="km")

# A real day. A name of the second rank is vague: its column counts only if it holds a time of day.
_WINDOW, _SHIFT = "timewindow tw window access", "shift work working duty"
_FROM, _TO = "start from begin open opens earliest", "end to until close closes latest"
OPENS = Field(
    "opens",
    combined(_WINDOW, _FROM, "- time")
    + "opens opensat openfrom opentime openingtime readytime earliesttime earlieststart "
    "earliestarrival notbefore 開放時間 开放时间 開門時間 开门时间 最早時間 最早时间 時間窗開始 "
    "时间窗开始 開始時刻 horadeapertura horaapertura heuredouverture geöffnetab",
    "open opening ready earliest starttime from availablefrom 開始時間 开始时间 시작시간 "
    + also_unaccented("apertura abertura ouverture öffnet öffnung von desde abre"),
)
CLOSES = Field(
    "closes",
    combined(_WINDOW, _TO, "- time")
    + "closes closesat openuntil closetime closingtime duetime latesttime lateststart "
    "latestarrival notafter 關閉時間 关闭时间 關門時間 关门时间 最晚時間 最晚时间 時間窗結束 "
    "时间窗结束 終了時刻 horadecierre horacierre heuredefermeture geöffnetbis",
    "close closing due duedate deadline latest endtime to until availableuntil 結束時間 结束时间 "
    "截止時間 終了時間 종료시간 cierre cierra fechamento fermeture chiusura schliesst bis hasta",
)
WINDOW = Field(
    "window",
    "window windows timewindow timewindows tw openinghours openhours accesshours visitinghours "
    "businesshours 時間窗 时间窗 開放時段 开放时段 營業時間 营业时间 営業時間 영업시간 "
    + also_unaccented("zeitfenster öffnungszeit öffnungszeiten openingstijden tijdvenster")
    + "ventanahoraria plagehoraire",
    "hours timeslot slot 時段 时段 " + also_unaccented("horario horário horaires orario créneau"),
)
_SKILLS = "skills skill qualifications 技能 スキル " + also_unaccented(
    "habilidades compétences competenze qualifikationen fähigkeiten vaardigheden"
)
NEEDS = _of_site(
    "needs",
    "needs requires 所需技能 需要技能 技能需求 必要スキル "
    + combined("required needed", "skills skill tools equipment")
    + combined("skills skill tools equipment", "required needed"),
    _SKILLS,
)
AFTER = _of_site(
    "after",
    combined("after predecessor", "- site stop id") + "visitafter mustfollow precededby 前置站點",
)
SKIP_COST = _of_site(
    "skip_cost",
    combined("skip drop", "cost penalty") + "略過成本 跳過成本 跳过成本 未訪成本",
    "prize penalty",
    unit="money",
)
SHIFT_START = Field(
    "shift_start",
    combined(f"{_SHIFT} {_WINDOW}", "start from begin", "- time")
    + "上班時間 上班时间 班次開始 始業時刻 schichtbeginn arbeitsbeginn iniciodeturno inicioturno",
    "starttime earlieststart departure departuretime from availablefrom 開始時間 开始时间 出發時間 "
    + also_unaccented("beginn von inicio início début inizio"),
)
SHIFT_END = Field(
    "shift_end",
    combined(f"{_SHIFT} {_WINDOW}", "end to until", "- time")
    + "下班時間 下班时间 班次結束 終業時刻 schichtende arbeitsende findeturno finturno",
    "endtime latestend finish finishtime to until availableuntil 結束時間 结束时间 ende bis fin "
    "fim fine",
)
SHIFT = Field(
    "shift",
    "shift shifttime shifttimes timewindow 勤務時間",
    "班次 班別 工作時段 工作時間 工作时间 schicht arbeitszeit turno horario horaires dienst",
)
_START, _END = (
    "start starting home origin 起點 起点 出發地 出发地",
    "end ending destination 終點 终点",
)
_AS_PLACE = "- position location point place depot coordinates latlon 座標 坐标"
START = Field("start", combined(_START, _AS_PLACE) + "startort", "depot base")
END = Field("end", combined(_END, _AS_PLACE) + "zielort")
_NORTH, _EAST = "lat latitude 緯度 纬度", "lon lng long longitude 經度 经度"
START_LAT = Field("start_lat", combined(f"{_START} depot", "- location", _NORTH))
START_LON = Field("start_lon", combined(f"{_START} depot", "- location", _EAST))
END_LAT = Field("end_lat", combined(_END, "- location", _NORTH))
END_LON = Field("end_lon", combined(_END, "- location", _EAST))
RETURNS = _of_vehicle(
    "returns", "returns returntodepot returntostart roundtrip 返回 是否返回 rückkehr"
)
UNDER_WAY = _of_vehicle("under_way", "underway enroute ontheroad 已出發 已出发 unterwegs")
SKILLS = _of_vehicle("skills", _SKILLS, "tools equipment capabilities 工具 裝備 装备")

# A contractor's own records
_WHOSE = "- site station sensor device"
# A name of the second rank is vague: its column counts only if it holds a date or a status.
RETIRED = Field(
    "retired",
    combined(
        f"{_WHOSE} date is",
        "retired retirement retire decommissioned decommission decommissioning removed removal "
        "uninstalled dismantled closure",
        "- date on at from",
    )
    + combined(_WHOSE, "closed closing close", "date on")
    + "dateclosed endofservice outofservicedate "
    + combined("撤除 拆除 停用 除役 退役 報廢 报废 撤站 廢止 廃止 撤去", "- 日期 日")
    + also_unaccented(
        "fechabaja fechadebaja fecharetiro fechaderetiro datadedesativação datadismissione "
        "datedefermeture stillgelegt stilllegung stilllegungsdatum abbaudatum"
    ),
    combined(_WHOSE, "enddate")
    + "closed dateended ended validto validuntil activeuntil 結束日期 结束日期 終止日期 "
    "終了日 baja fechafin datefin datedefin datafine enddatum einddatum",
)
STATUS = Field(
    "status",
    combined(f"{_WHOSE} operating operational", "status")
    + combined("- 測站 设备 設備 使用 運作", "狀態 状态 状態")
    + also_unaccented("situación situação statut état"),
    "state estado stato",
)
_ACTIVE = "active isactive enabled inservice inuse 啟用 启用 activo activa aktiv"
ACTIVE = Field("active", _ACTIVE)
AVAILABLE = Field("available", "available isavailable 可用 verfügbar disponible", _ACTIVE)
LAST_SERVICED = Field(
    "last_serviced",
    combined(
        "- date dateof",
        "last latest",
        "serviced service maintained maintenance overhaul overhauled replaced",
        "- date on at",
    )
    + combined("上次 最近 最後 最后 前次 前回", "保養 保养 維護 维护 維修 维修 点検", "- 日期 日")
    + also_unaccented(
        "letztewartung últimomantenimiento últimamanutenção ultimamanutenzione dernierentretien "
        "dernièremaintenance laatsteonderhoud"
    ),
    holds=date,
)

NAME = Field(
    "name",
    combined("- site station location place localsite", "name")
    + combined("- 測站 测站 站點 站点 地點 點位", "名稱 名称")
    + "站名 nombre nome nom naam bezeichnung stationsname",
    combined("device sensor", "name")
    + "label title station 設備名稱 设备名称 "
    + also_unaccented("estación estação stazione standort messstelle"),
)
ADDRESS = Field(
    "address",
    combined(f"{_WHOSE} street postal full", "address addr", "- 1 2 line1 line2")
    + "street 地址 住址 測站地址 安裝地址 設置地址 住所 所在地 주소 "
    + also_unaccented("dirección endereço adresse indirizzo adres anschrift strasse"),
)
_REMARKS = (
    "notes note remarks remark comments comment memo 備註 备注 註記 備考 비고 "
    + also_unaccented(
        "notas nota observaciones observações remarques commentaire bemerkung bemerkungen notiz "
        "notizen hinweis hinweise opmerkingen"
    )
)
NOTES = Field(
    "notes",
    _REMARKS + combined("- site access crew", "notes note instructions") + "accessinfo directions",
    "description 說明 说明",
)
NOTE = Field("note", _REMARKS + combined("crew visit", "note notes") + "reason 原因")


class SiteText(NamedTuple):
    """What a crew is told of a site. Each is empty if the site has none."""

    name: str = ""
    address: str = ""
    notes: str = ""


DAYS_OFF = Field(
    "days_off",
    "daysoff dayoff datesoff offdays timeoff away unavailable unavailabledates absent absences "
    "leave vacation vacations holiday holidays 休假 休假日 休假日期 請假 请假 停駛日 休み 休暇 "
    + also_unaccented("urlaub abwesend díaslibres vacaciones congés férias verlof"),
)

# Calendars
HOLIDAY = Field(
    "holiday",
    combined("- holiday", "date dates") + "日期 西元日期 日付 datum fecha data",
    "from start startdate first firstday 開始日期 开始日期 von desde",
    "holiday holidays day days dayoff daysoff closed 假日 放假日",
)
LAST_HOLIDAY = Field(
    "last_holiday",
    "to until end enddate last lastday lastholiday through 結束日期 结束日期 bis hasta",
)
IS_HOLIDAY = Field(
    "is_holiday", "isholiday isdayoff isoffday 是否放假", "holiday closed dayoff off 假日 放假"
)
IS_WORKED = Field(
    "is_worked",
    combined("- is", "working workday workingday worked makeup makeupday") + "補班 上班",
    "open isopen",
)
DAY_KIND = Field("day_kind", "type kind daytype daykind category holidaycategory 類型 类型 類別")

LABELS = ("id", "vehicle", "site")  # text, in which 7 and 007 differ
FREE_TEXT = ("name", "address", "notes", "note", "status")  # these say nothing of a table's layout

DEPOT_IDS = frozenset({"depot", "倉庫", "車場"})

_PLACED = (("lat", "lon"), ("position",))
_OF_ANY_SITE = (
    *(ID, LAT, LON, *PARTS[LAT], *PARTS[LON], POSITION, SERVICE, DEMAND, PICKUP),
    *(OPENS, CLOSES, WINDOW, NEEDS, RETIRED, STATUS, ACTIVE, NAME, ADDRESS, NOTES),
)
_OF_BATCH = (RELIABILITY, VISIT_COST, SKIP_COST, AFTER)
_OF_NETWORK = (DEPLOYED, MTBF, RADIUS, LAST_SERVICED)
_FIGURES = (EFFICIENCY, SPEED, HOURS, FIXED_COST, KM_COST, CO2, MAX_KM, MAX_STOPS, WAGE)
_OF_FLEET = (
    *(VEHICLE, *_FIGURES, CAPACITY, SHIFT_START, SHIFT_END, SHIFT, RETURNS, UNDER_WAY, SKILLS),
    *(START, END, START_LAT, START_LON, END_LAT, END_LON, DAYS_OFF, STATUS, AVAILABLE),
)
MORE_OF_SITE = other_fields(Site, (*_OF_ANY_SITE, *_OF_BATCH, Field("windows")))
MORE_OF_VEHICLE = other_fields(Vehicle, _OF_FLEET)
PLAIN_OF_VEHICLE = (RETURNS, UNDER_WAY, SKILLS, *_FIGURES, *MORE_OF_VEHICLE)  # need no other column

SITES = Schema("sites", (*_OF_ANY_SITE, *_OF_BATCH, *MORE_OF_SITE), _PLACED)
SITES_OF_MATRIX = Schema("sites", SITES.fields, (*_PLACED, ("id",)))
NETWORK = Schema("sites", (*_OF_ANY_SITE, *_OF_NETWORK, AFTER), _PLACED)
ANY_SITES = Schema("sites", (*_OF_ANY_SITE, *_OF_NETWORK, *_OF_BATCH, *MORE_OF_SITE), _PLACED)
FLEET = Schema(
    "vehicles", (*_OF_FLEET, *MORE_OF_VEHICLE), (("km_per_litre",), ("cost_per_km", "co2_g_per_km"))
)
HISTORY = Schema("visits", (SITE, DATE, ACTIVITY, NOTE), (("site", "date", "activity"),))
HOLIDAYS = Schema(
    "holidays", (HOLIDAY, LAST_HOLIDAY, IS_HOLIDAY, IS_WORKED, DAY_KIND), (("holiday",),)
)
PAIRS = Schema("distances", (ORIGIN, DESTINATION, DISTANCE), (("from", "to", "distance"),))

FIELDS = tuple(item for schema in (ANY_SITES, FLEET, HISTORY, HOLIDAYS) for item in schema.fields)
FIELD_NAMES = tuple(item.name for item in (*FIELDS, *NO_RULES))
NO_FIGURES = {  # the fields whose values are no numbers
    *(*LABELS, *FREE_TEXT, "date", "retired", "days_off"),
    *("window", "windows", "shift", "start", "end", "active", "available"),
    *(item.name for item in FIELDS if item.holds not in (float, int)),
}
