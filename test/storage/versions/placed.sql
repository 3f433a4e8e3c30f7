-- Backups and grids, on 3 nodes. In the stored copy, node 1 failed before the last two statements, and nothing was closed.
CREATE TABLE chained (id INTEGER PRIMARY KEY, name TEXT) WITH (decluster = 'hash(id)', replicas = 2);
INSERT INTO chained SELECT i, 'name ' || i FROM generate_series(1, 1800) AS s(i);
CREATE TABLE gridded WITH (decluster = 'grid(id, name, day)', replicas = 2) AS
SELECT id, nullif(left(name, 6), 'name 1') AS name, DATE '2000-01-01' + greatest(id % 50, 40) AS day FROM chained;
INSERT INTO gridded VALUES (0, 'recent', NULL);
UPDATE chained SET name = 'missed' WHERE id % 100 = 0;
CHECKPOINT;
