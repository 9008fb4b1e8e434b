PRAGMA application_id = 1735618679;
PRAGMA user_version = 1;
CREATE TABLE jobs (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL);
CREATE TABLE states (
    job INTEGER, state TEXT, status TEXT NOT NULL, power_mw REAL, gas_mw REAL, loads BLOB NOT NULL,
    message TEXT NOT NULL, PRIMARY KEY (job, state)
) WITHOUT ROWID;
INSERT INTO jobs VALUES (1, 'some key'), (2, 'another key');
INSERT INTO states VALUES
    (1, '["gen:1=0.5", "pipe:2~0.05"]', 'optimal', 1.5, 2.0, X'000000000000f83f0000000000000040', ''),
    (1, '["bus:3"]', 'failed', NULL, NULL, X'', 'no luck'),
    (2, '[]', 'optimal', 0.0, 0.0, X'', '');
