PRAGMA application_id = 1347634254;
PRAGMA user_version = 1;
CREATE TABLE events (
    number INTEGER PRIMARY KEY, time REAL NOT NULL, incident INTEGER NOT NULL,
    kind TEXT NOT NULL, reason TEXT, service TEXT, ingress TEXT, detail TEXT NOT NULL,
    facts TEXT NOT NULL
);
CREATE INDEX by_class ON events (service IS NULL, number);
INSERT INTO events VALUES (1, 1800000001.5, 1, 'config', NULL, NULL, NULL, 'reloaded',
    '{"changes":["drain.links: added a - b"]}');
INSERT INTO events VALUES (2, 1800000002.5, 1, 'move', 'drain', 'web', 'ffffffffffffffff', 'drained',
    '{"before":{"paths":[["10.0.0.2",[[[18446744073709551615,1],[2,3]]],1.0]],"values":{"delay":0.004}},
      "after":{"paths":[["10.0.0.3",[],1.0]],"values":{"bandwidth":null}},
      "culprit":{"element":[[18446744073709551615,1],[2,3]],"before":{"state":"in use"},
                 "after":{"state":"drained"},"text":"link a:1 - b:3"}}');
