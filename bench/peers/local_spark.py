from pyspark.sql import SparkSession


def local_spark() -> SparkSession:
    """Two cores, and as many shuffle partitions in the place of the default 200."""
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "UTC",
        # On one machine, listing files as a Spark job only costs time.
        "spark.sql.sources.parallelPartitionDiscovery.threshold": "1000000",
    }
    spark = SparkSession.builder.master("local[2]").config(map=dict(settings)).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    return spark
