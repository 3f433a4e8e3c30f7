-- What format version 2 adds to contents.sql: every kind of index, constraints, recent rows and delete marks.
CREATE TABLE keyed (id INTEGER PRIMARY KEY, name TEXT UNIQUE, price DECIMAL(8,2) NOT NULL DEFAULT 1.5, day DATE) WITH (decluster = 'hash(id)');
INSERT INTO keyed SELECT i, 'name ' || i, i % 50, DATE '2000-01-01' + i % 400 FROM generate_series(1, 2400) AS s(i);
CREATE INDEX keyed_day ON keyed (day, price) WITH (clustered);
CREATE INDEX keyed_price ON keyed USING hash (price);
CREATE INDEX spread_all ON spread (flag, big, narrow, wide, x, text, day, moment);
CREATE INDEX spread_hashed ON spread USING hash (flag, big, narrow, wide, x, text, day, moment);
DELETE FROM keyed WHERE id % 97 = 0;
CHECKPOINT;
-- The stored copy was never closed, so it has these only in its two logs.
UPDATE keyed SET price = price + 1, id = -id WHERE id % 301 = 0;
INSERT INTO keyed (id, name) VALUES (0, NULL);
CREATE TABLE late AS SELECT * FROM spread;
CREATE TABLE long_rows (id INTEGER, text TEXT);
INSERT INTO long_rows VALUES (1, repeat('long', 2000));
