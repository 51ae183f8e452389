"""A small data centre in namespaces that are made here, and that reach nothing else.

`gateway` submits jobs and has the Spark master. `hadoop` has HDFS and YARN. The workers, like `hadoop`, have a /tmp of
their own, a Python with no library, and no view of the checkout or of this Python's environment.
"""

import shlex
import shutil
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

import downloads
import psutil
from cases import ROOT
from processes import QUICK_JVM, SPARK_HOME, Job, kill

ADDRESSES = {name: f"10.77.0.{n}" for n, name in enumerate(("gateway", "hadoop", "worker-1", "worker-2"), start=1)}
JAVA_HOME = Path(shutil.which("java") or "java").resolve().parents[1]
SPARK_DEFAULTS = {
    "spark.ui.enabled": "false",
    "spark.eventLog.enabled": "true",
    "spark.eventLog.dir": "hdfs:///events",
    "spark.yarn.jars": "local:/mnt/spark/jars/*",
    "spark.yarn.maxAppAttempts": "1",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.executor.extraJavaOptions": QUICK_JVM,
}
UNDECLARED_BY_THE_MINI_CLUSTER = (
    "org.mockito:mockito-core:4.11.0",
    "org.junit.jupiter:junit-jupiter-api:5.13.3",
    "org.bouncycastle:bcpkix-jdk18on:1.82",
)
_SCHEDULERS = "org.apache.hadoop.yarn.server.resourcemanager.scheduler"
HADOOP_SITE = {
    "fs.defaultFS": "hdfs://hadoop:8020",
    "dfs.replication": 1,
    "dfs.namenode.rpc-bind-host": "0.0.0.0",  # within its namespace
    "dfs.datanode.hostname": "hadoop",
    "dfs.datanode.address": "hadoop:9866",
    "dfs.client.use.datanode.hostname": "true",
    "yarn.resourcemanager.hostname": "hadoop",
    "yarn.minicluster.fixed.ports": "true",
    "yarn.minicluster.use-rpc": "true",
    "yarn.minicluster.yarn.nodemanager.resource.memory-mb": 32768,
    "yarn.nodemanager.disk-health-checker.enable": "false",
    "yarn.resourcemanager.scheduler.class": f"{_SCHEDULERS}.fifo.FifoScheduler",  # it needs no queues
}


class Host:
    """Network, mount and host name namespaces, which last as long as a sleeping process."""

    def __init__(self, name, folder):
        self.name, self.folder, self.started = name, folder / name, []
        (self.folder / "tmp").mkdir(parents=True)
        venv.create(self.folder / "python", symlinks=True)
        seen = {"spark": SPARK_HOME, "conf": folder / "conf", "jars": folder / "jars", "own": self.folder}
        steps = [f"hostname {name}", "ip link set lo up", f"mount --bind {folder}/hosts /etc/hosts"]
        steps += ["mount -t tmpfs none /mnt"]
        steps += [f"mkdir /mnt/{at}; mount --bind {shlex.quote(str(path))} /mnt/{at}" for at, path in seen.items()]
        if name != "gateway":
            hidden = {str(ROOT), sys.prefix} - {sys.base_prefix}
            steps += [f"mount -t tmpfs none {shlex.quote(path)}" for path in sorted(hidden, reverse=True)]
            steps += ["mount --bind /mnt/own/tmp /tmp"]
        script = "; ".join([*steps, "echo ready", "exec sleep infinity"])
        holder = psutil.Popen(["unshare", "--net", "--mount", "--uts", "sh", "-ec", script], stdout=subprocess.PIPE)
        self.started.append(holder)
        assert holder.stdout.readline() == b"ready\n"
        python = Path(sys.executable).parent if name == "gateway" else "/mnt/own/python/bin"
        self.environment = {
            "PATH": f"/mnt/spark/bin:{python}:/usr/sbin:/usr/bin:/sbin:/bin",
            "HOME": "/mnt/own",
            "JAVA_HOME": str(JAVA_HOME),
            "SPARK_HOME": "/mnt/spark",
            "SPARK_CONF_DIR": "/mnt/conf",
            "HADOOP_CONF_DIR": "/mnt/conf",
            "SPARK_SCALA_VERSION": next(SPARK_HOME.glob("jars/scala-library-*")).name[14:18],
            "SPARK_DAEMON_JAVA_OPTS": f"{QUICK_JVM} -Dspark.master.rest.enabled=false",
        }

    def start(self, line):
        enter = ["nsenter", "--target", self.started[0].pid, "--net", "--mount", "--uts"]
        job = Job([*enter, "bash", "-c", f"cd /mnt/own; {line}"], self.folder, self.environment)
        self.started.append(job.process)
        return job

    def run(self, line):
        return self.start(line).finish()

    def stop(self):
        for process in reversed(self.started):
            kill(process)


class Cluster:
    def __init__(self, folder, stack):
        _write_settings(folder)
        self.hosts = {}
        for name in ADDRESSES:
            self.hosts[name] = Host(name, folder)
            stack.callback(self.hosts[name].stop)
        self.gateway, hadoop, *self.workers = self.hosts.values()
        self.gateway.run("ip link add eth0 type bridge")
        for host in (hadoop, *self.workers):
            link = f"ip link add {host.name} type veth peer name eth0 netns {host.started[0].pid}"
            self.gateway.run(f"{link} && ip link set {host.name} master eth0 up")
        for name, host in self.hosts.items():
            host.run(f"ip address add {ADDRESSES[name]}/24 dev eth0 && ip link set eth0 up")

        java = f"java {QUICK_JVM} -Xmx1g --add-opens java.base/java.lang=ALL-UNNAMED"
        mini = hadoop.start(f"{java} -cp '/mnt/conf:/mnt/spark/jars/*:/mnt/jars/*' /mnt/conf/MiniHadoop.java")
        master = self.gateway.start("spark-class org.apache.spark.deploy.master.Master --host gateway")
        worker = "spark-class org.apache.spark.deploy.worker.Worker -c 1 -m 2g -d /tmp/work spark://gateway:7077"
        self._daemons = [host.start(f"{worker} --host {host.name}") for host in self.workers]
        mini.wait_for("Hadoop is up")
        master.wait_for("Registering worker", 2)
        self.hdfs("-mkdir -p /events /data")

    def hdfs(self, arguments):
        shell = f"java {QUICK_JVM} -cp '/mnt/conf:/mnt/spark/jars/*' org.apache.hadoop.fs.FsShell"
        return self.gateway.run(f"{shell} {arguments}")

    def executors(self):
        everyone = [child for daemon in self._daemons for child in daemon.process.children(recursive=True)]
        commands = {}
        for own in everyone:
            with suppress(psutil.NoSuchProcess):  # a Python worker may have ended meanwhile
                commands[own] = " ".join(own.cmdline())
        return [own for own, command in commands.items() if "CoarseGrainedExecutorBackend" in command]


def _write_settings(folder):
    conf, jars = folder / "conf", folder / "jars"
    conf.mkdir()
    jars.mkdir()
    (folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(f"{at} {name}\n" for name, at in ADDRESSES.items()))
    (conf / "spark-defaults.conf").write_text("".join(f"{name} {value}\n" for name, value in SPARK_DEFAULTS.items()))
    site = "".join(f"<property><name>{n}</name><value>{value}</value></property>" for n, value in HADOOP_SITE.items())
    for name in ("core", "hdfs", "yarn"):
        (conf / f"{name}-site.xml").write_text(f"<configuration>{site}</configuration>")
    shutil.copy(Path(__file__).with_name("MiniHadoop.java"), conf)
    mini = f"org.apache.hadoop:hadoop-client-minicluster:{downloads.HADOOP}"
    for jar in downloads.jars(mini, *UNDECLARED_BY_THE_MINI_CLUSTER):
        shutil.copy(jar, jars)
