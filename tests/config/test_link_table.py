import pytest

from controller.model.network import Link, LinkName, Port

CLEAN = "a,b,cost,capacity,delay\nams,fra,0.4,100Mbps,3.5ms\nlon,par,1200,10Gbps,12ms\n"
READ = [
    (LinkName(1, 2), {"cost": 0.4, "capacity": 1e8, "delay": 0.0035}),
    (LinkName(3, 26), {"cost": 1200, "capacity": 1e10, "delay": 0.012}),
]
BODY = CLEAN.partition("\n")[2]
NUMBERS = "\nams,fra,0.4,100,3.5\nlon,par,1200,10000,12\n"
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", " ,  "),
    "semicolons and decimal commas": CONTINENTAL,
    "points for thousands": CONTINENTAL.replace("1200", "1.200"),
    "quoted decimal commas": CLEAN.replace("0.4", '"0,4"'),
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "case and spaces": " A , B,COST , Capacity\xa0,DeLay\n" + BODY,
    "source and target": "Source,Target,Price,Bandwidth,Latency\n" + BODY,
    "from and to": "from switch,To_Switch,cost,speed,delay\n" + BODY,
    "units in brackets": 'a,b,cost (EUR),capacity [Mbit/s],"delay\n(in ms)"' + NUMBERS,
    "units as suffixes": "a,b,cost_usd,capacity_mbps,delayMs" + NUMBERS,
    "a row of units": "a,b,cost,capacity,delay\n,,$,[Mbit/s],ms" + NUMBERS,
    "units in both places": "a,b,cost,capacity (kbps),delay (s)\n" + BODY,
    "currency": CLEAN.replace("0.4", "$0.40").replace("1200", '"$1,200.00"'),
    "a title": 'Links from a to b; 19" racks\nMade by,NOC\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n , ,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "comments": "# a,b,cost,capacity,delay\n#ams,lon,1,1G,1ms\n" + BODY,
    "two files joined": (CLEAN.encode("utf-8-sig")) * 2,
    "notes": CLEAN.replace("delay", "delay,Notes").replace("ms\n", 'ms,"a, b\nc"\n'),
    "ids": CLEAN.replace("ams", "1").replace("fra", "2.0").replace("par", "0x1A"),
    "colon form": CLEAN.replace("par", "00:00:00:00:00:00:00:1a"),
    "sixteen digits": CLEAN.replace("par", '="000000000000001a"'),
    "names in capitals": CLEAN.replace("ams", "AMS"),
    "both directions": CLEAN + "fra,ams,0.40,0.1G,3500us\n",
}


def rows(config):
    return [(row.link, row.values) for row in config.link_rows]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_result_of_the_clean_file(load_table, form):
    config = load_table(FORMS[form])
    assert (rows(config), config.warnings) == (READ, ())


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Zürich", "cp1252"), ("Łódź", "cp1250"), ("Київ", "cp1251"), ("東京", "cp932")],
)
def test_the_names_of_the_switches_settle_a_code_page(load_table, name, code_page):
    config = load_table(f"a,b,cost\n{name},2,1\n".encode(code_page), f"switches: {{{name}: 1}}")
    assert (rows(config), config.warnings) == ([(LinkName(1, 2), {"cost": 1})], ())


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("a,b,cost,capacity,delay" + NUMBERS, "1: column 'capacity' has no unit, so it is read as"),
        (CLEAN + "Total,,1200.4,,\n", "4: 'Total' is taken for a remark"),
        (CLEAN + "Prices without tax\n", "4: 'Prices without tax' is taken for a remark"),
        (CLEAN + "ams,1,1,1G,1ms\n", "4: both ends are the same switch"),
        (CLEAN.replace("delay", "delay,jiter"), "'jiter' is not read; did you mean 'jitter'?"),
        (CLEAN.replace("delay", "delay,owner"), "'owner' is not read; to use it, declare it"),
        (CLEAN.replace("delay", "delay,bandwidth"), "call it 'available'"),
        (CLEAN.replace("delay", "delay,source"), "'source' is not read"),
        (CLEAN.replace("delay", "delay (RTT)"), "'RTT' is not a unit of time"),
        (CLEAN.replace("delay", "delay,").replace("2ms", "2ms,new"), "3: 'new' has no heading"),
        (("Coûts\n" + CLEAN).encode("cp1252"), "read as cp1252"),
        ("Coûts à jour".encode() + b"\xff\n" + CLEAN.encode(), "the first is on line 1"),
    ],
)
def test_a_guess_or_an_omission_is_told(load_table, table, warning):
    config = load_table(table)
    assert rows(config) == READ
    assert warning in config.warnings[0]


@pytest.mark.parametrize(
    ("table", "error"),
    [
        ('a,b,cost\nams,fra,"1,000"\n', "2: column 'cost': '1,000' is ambiguous"),
        ("a;b;cost\nams;fra;1,000\nams;lon;0,4\n", "2: column 'cost': '1,000' is ambiguous"),
        ("a;b;cost\nams;fra;1,250\n", "'1,250' is ambiguous: write 1250 or 1.2500"),
        ("a;b;cost\nams;fra;1.250\n", "'1.250' is ambiguous"),
        ("a,b,cost\nams,fra,0,4\n", "2: the row has more cells than the header"),
        ("a,b,cost\nams,fra,1\n1,2,2\n", "3: the same link has cost 2 here, and 1 on line 2"),
        ("a,b,cost\nams,fra,1\nfra,ams,2\n", "a row covers both directions"),
        ("a,b,a_port,cost\nams,fra,1,1\nams,lon,1,1\n", "3: line 2 has the same port"),
        ("a,b,a_port,b_port,cost\n1,2,1,1,1\n2,1,,1,2\n", "3: the same link has cost 2"),
        ("a,b,a_port,cost\nams,fra,eth0,1\n", "2: column 'a_port'"),
        ("a,b,cost\nams,fra,$1\nams,lon,1€\n", "3: column 'cost' is in € here, and in $ on line 2"),
        ("a,b,cost\nams,fra,-1\n", "negative"),
        ("a,b,cost\nams,fra,#DIV/0!\n", "'#DIV/0!' is not a number"),
        ("a,b,cost\n#REF!,fra,1\n", "unknown switch '#REF!'"),
        ("a,b,cost\nams,,1\n", "2: the row has nothing under 'b'"),
        ("a,b,capacity\nams,fra,1G\nams,lon,10\n", "3: column 'capacity': '10' needs a unit"),
        ("a,b,capacity\nams,fra,100000000\n", "could be bit/s or Mbit/s"),
        ("a,b,capacity\nams,fra,0\n", "outside the range"),
        ("a,b,capacity (MB/s)\nams,fra,10\n", "1: column 'capacity (MB/s)': 'MB/s' could be bytes"),
        ("a,b,capacity,available\nams,fra,1G,2G\n", "more is available than"),
        ("a,b,loss\nams,fra,5\n", "write 5%"),
        ("a,b,delay (ms)\n,,s\nams,fra,5\n", "2: 's' is not the unit in 'delay (ms)'"),
        ("a,b,speed,bandwidth\nams,fra,1G,2G\n", "both mean capacity"),
        ("a,b,cots\nams,fra,1\n", "did you mean 'cost'?"),
        ('a,b,cost,note\nams,fra,1,"open\nams,lon,1,\n', "2: a quote is opened and never closed"),
        ("a,b,cost,capacity\nams,fra,1,1G\nams,lon,1", "3: the file ends in the middle of a row"),
        ("ams,fra,1\n", "no header row names the columns 'a' and 'b'"),
        ("", "the file is empty"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as .xlsx or CSV"),
    ],
)
def test_what_is_ambiguous_or_wrong_gets_its_row_and_cause(table_errors, table, error):
    assert error in table_errors(table)[0]


def test_lines_are_counted_through_titles_and_cells_of_several_lines(table_errors):
    (message,) = table_errors('Title\n\na,b,cost,note\nams,fra,1,"x\ny"\nams,lon,?,\n')
    assert message.startswith("links.csv:6: ")


def test_a_decimal_mark_taken_from_another_column_is_told(load_table):
    config = load_table("a;b;cost;capacity (Mbps)\nams;fra;0,4;10.000\n")
    assert rows(config) == [(LinkName(1, 2), {"cost": 0.4, "capacity": 1e10})]
    assert "'10.000' is read with a decimal comma" in config.warnings[0]


def test_a_name_whose_zeros_a_spreadsheet_dropped_is_not_taken_for_an_id(table_errors):
    (message,) = table_errors("a,b,cost\n10,2,1\n", "switches: {0010: 1}")
    assert "could be the switch '0010' or a datapath id" in message


def test_an_empty_cost_is_no_cost_and_is_told(load_table):
    config = load_table("a,b,cost,capacity\nams,fra,n/a,1G\nams,lon,,1G\n")
    assert [row.values for row in config.link_rows] == [{"capacity": 1e9}] * 2
    assert config.warnings[0].startswith("links.csv:2: this row has no cost, nor have 1 more")


def test_a_row_with_a_port_comes_after_one_without_and_so_wins(load_table):
    config = load_table("a,b,b_port,cost,capacity\nams,fra,7,9,\nams,fra,,1,1G\n")
    named, other = Link(Port(1, 4), Port(2, 7)), Link(Port(1, 7), Port(2, 8))
    for link, costs in ((named, [1, 9]), (named.reverse, [1, 9]), (other, [1])):
        assert [row.values["cost"] for row in config.rows_for(link)] == costs
    assert config.rows_for(Link(Port(1, 1), Port(3, 1))) == []


def test_a_criterion_of_the_operator_takes_its_column_from_a_synonym(load_table):
    table = "a,b,cost,Price,Uptime (%)\n1,2,1,5,99.5\n"
    config = load_table(table, "criteria: {price: additive, uptime: multiplicative}")
    assert config.link_rows[0].values == {"cost": 1, "price": 5, "uptime": 0.995}
