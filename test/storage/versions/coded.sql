-- Texts in dictionaries, with codes of one byte and of two, on 3 nodes.
CREATE TABLE coded AS
SELECT i AS id, nullif(repeat('é', i % 11), 'éé') AS few, 'text number ' || i % 301 AS many FROM generate_series(1, 4500) AS s(i);
