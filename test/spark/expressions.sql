-- One expression on each line, over the table in expressions.test.ts. Each section runs in its own kind of query.
-- rows
i + j
i - j
-i
i * j
i / j
d / e
i // j
i % j
m + i
m * m
m - d
m / 3
d * i
1.5 * i
abs(i)
abs(d)
round(d)
round(d, 1)
round(d, 2)
round(m, 1)
round(i)
floor(d)
ceil(d)
ceiling(d)
floor(m)
ceil(m)
sqrt(abs(d))
pow(e, 2)
power(j, 3)
e ** 2
j ^ 2
greatest(i, j)
greatest(d, i)
least(d, e)
least(s, r)
nullif(i, j)
nullif(s, '')
coalesce(d, i, 0)
i = d
i <> j
s < r
d >= m
i IS NOT DISTINCT FROM j
s IS DISTINCT FROM r
i IN (1, 7, NULL)
i NOT IN (0, 2)
d BETWEEN 0 AND 2.5
i NOT BETWEEN j AND 3
b AND i > 0
b OR d > 0
NOT b
s IS NULL
d IS NOT NULL
CASE WHEN i > 0 THEN d WHEN b THEN i END
CASE j WHEN 0 THEN 'none' ELSE s END
if(b, s, r)
e::INTEGER
e::DECIMAL(12, 2)
m::BIGINT
m::DOUBLE
m::DECIMAL(10, 1)
i::DOUBLE
i::VARCHAR
b::INTEGER
b::VARCHAR
ts::DATE
ts::VARCHAR
day::TIMESTAMP
day::VARCHAR
digits::DOUBLE
digits::INTEGER
s || r
s || i
concat(s, '-', i, r)
s LIKE 'a%'
s LIKE r
s LIKE '%\%'
s NOT LIKE '_b%'
s || '${x}''\n'
lower(s)
upper(s)
trim(s)
length(s)
len(s)
len(tags)
replace(s, 'a', r)
replace(s, r, '-')
contains(s, r)
starts_with(s, r)
ends_with(s, r)
substring(s, 2, 3)
substr(s, 3)
string_split(s, ' ')
split(s, '.')
regexp_matches(s, '^[a-z]+')
regexp_matches(s, '\d')
regexp_extract_all(s, '[a-z]+')
regexp_extract_all(s, '\w+')
regexp_extract_all(s, 'a|ab')
regexp_extract_all(s, '[^a-z ]')
tags[1]
tags[-1]
tags[0]
tags[j]
tags[5]
place.city
place.floor + 1
year(ts)
month(ts)
day(day)
hour(ts)
minute(ts)
second(ts)
dayofweek(ts)
isodow(day)
epoch(ts)
epoch(day)
date_trunc('year', ts)
date_trunc('month', day)
date_trunc('week', ts)
date_trunc('day', ts)
date_trunc('hour', ts)
date_trunc('minute', ts)
date_trunc('second', ts)
date_diff('day', ts, day)
date_diff('hour', day, ts)
date_diff('minute', ts, day)
datediff('second', ts, TIMESTAMP '2000-01-01 00:00:00.5')
strftime(ts, '%Y-%m-%d %H:%M:%S')
strftime(day, '%d/%m/%Y')
day + j::INTEGER
day - 40
day - DATE '2000-02-28'
ts + INTERVAL 90 MINUTES
day - INTERVAL 1 DAY
ts > day
ts >= '2024-02-29'
-- groups
count(*)
count(s)
count(DISTINCT j)
count(*) FILTER (i > 0)
sum(i)
sum(e)
sum(m)
sum(DISTINCT j)
sum(i) FILTER (s IS NULL)
avg(i)
avg(m)
mean(e)
min(s)
max(s)
min(d)
max(ts)
max(b)
stddev(e)
stddev_samp(i)
stddev_pop(e)
variance(e)
var_samp(j)
var_pop(e)
median(e)
median(i)
bool_and(b)
bool_or(i > 5)
arg_min(s, id)
arg_max(d, id)
min_by(id, (j, id))
max_by(id, (j, id))
-- rows
row_number() OVER (ORDER BY i, id)
row_number() OVER (ORDER BY s DESC, id)
row_number() OVER (ORDER BY d NULLS FIRST, id)
rank() OVER (PARTITION BY b ORDER BY j)
dense_rank() OVER (ORDER BY j DESC)
lag(s) OVER (ORDER BY id)
lag(i, 2, 0) OVER (PARTITION BY b ORDER BY id)
lead(d, 1) OVER (ORDER BY id)
first_value(s) OVER (PARTITION BY b ORDER BY id DESC)
last_value(i) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND 1 FOLLOWING)
sum(i) OVER (ORDER BY j)
sum(i) OVER (ORDER BY j RANGE BETWEEN 1 PRECEDING AND 2 FOLLOWING)
count(*) OVER (PARTITION BY b)
avg(e) OVER (ORDER BY id ROWS 2 PRECEDING)
count(*) OVER (ORDER BY ts RANGE INTERVAL 400 DAYS PRECEDING)
