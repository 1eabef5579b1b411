"""Work that a release begins on a held clock, and the end that today's code must bring it to.

``recording.py`` runs ``begin`` and ``play`` on the release, and keeps each new state that it stores
on the way. From every one of those, today's code runs ``play`` and then ``check``. So a story keeps
nothing in memory: it reads the database and the world.
"""

from senlin_lite.model.records import Message, Node
from tests.support.scene import START
from tests.support.world import mail

ALL = {}
SLOW = dict.fromkeys(("create", "delete", "update", "operate", "recover"), "slow")
MAINTAINED = ["maintenance", "maintenance_ended"]
LONGEST_SECONDS = 400


class Story:
    size = 3  # at first, and unless ``final_size`` says otherwise also at the end
    final_size = None
    terms = {}  # of its deletion policy
    batch = 1000
    seconds = 0  # for which it goes on, even if no action is open
    ends = {}  # the status of the last action of each kind
    forced = False  # nodes go without a hook

    def __init_subclass__(cls):
        ALL[cls.__name__] = cls

    def __init__(self, scene):
        self.s = scene

    def set_scene(self):
        s = self.s
        s.create(self.size, timeout=300, config=self.config())
        s.attach("registry")
        s.attach("deletion", "1.3", **{"hooks": mail(timeout=600)} | self.terms)
        s.use_batches_of(self.batch)
        s.world.troubles.update(SLOW)

    def config(self):
        return {}

    def begin(self):
        raise NotImplementedError

    def react(self):
        """Does what users and applications do each second."""
        heard = {body.get("lifecycle_action_token") for _, _, body in self.s.world.inbox}
        for action in self.s.waiting:
            if action.id in heard:
                self.answer(action)

    def answer(self, action):
        self.s.answer(action, "CONTINUE")

    def play(self, until, look=lambda: None):
        """Goes on until all is done, and no sooner than ``until``. It looks after every turn."""
        s = self.s
        for _ in range(LONGEST_SECONDS):
            quiet = 0
            while quiet < 2:
                look()
                if s.engine.workers.waiting:
                    s.engine.workers.run()
                    look()
                quiet = quiet + 1 if s.tick() > s.now and not s.engine.workers.waiting else 0
            still_open = [each for each in s.actions() if not each.ended]
            if s.now >= until and not still_open and not any(m.due_at for m in s.all(Message)):
                return
            s.now += 1
            self.react()
        raise AssertionError([(a.action, a.status_reason, a.plan) for a in still_open])

    def check(self):
        """Checks what is special about its end."""

    def last(self, kind):
        return self.s.actions(kind)[-1]

    def releases(self):
        return [self.s.release_of(node) for node in self.s.nodes]

    def indexes(self):
        return [node.index for node in self.s.nodes]

    def told(self):
        """Gives what each member has been told, without repeats."""
        return [list(dict.fromkeys(self.s.world.told(node.id))) for node in self.s.nodes]

    def operate(self, operation, node=None):
        what = {"operation": operation, "params": {}}
        if node:
            return self.s.ask("node.operate", node_id=node.id, **what)
        return self.s.ask("cluster.operate", cluster_id=self.s.id, filters={}, **what)

    def advance(self, seconds):
        """Goes on for a while, without recording anything."""
        for _ in range(seconds):
            self.s.run_for(1)
            Story.react(self)


# Maintenance.


class RebootsInAQueue(Story):
    terms = {"max_draining": 1, "grace_period": 2}
    ends = {"CLUSTER_OPERATION": "SUCCEEDED"}

    def begin(self):
        self.operate("reboot")

    def check(self):
        assert self.told() == [MAINTAINED] * 3
        assert {key for _, key in self.s.world.disrupted} == {node.id for node in self.s.nodes}


class AnUpdateInPlace(Story):
    size = 2
    ends = {"CLUSTER_UPDATE": "SUCCEEDED"}

    def begin(self):
        self.s.update({"profile_id": self.s.store("profile", "box", release=2)})

    def check(self):
        assert (self.releases(), self.s.release_of(self.s.cluster)) == ([2, 2], 2)
        assert self.told() == [MAINTAINED] * 2


class AMaintenanceThatIsRefused(Story):
    size = 1
    ends = {"NODE_OPERATION": "CANCELLED"}

    def begin(self):
        self.operate("reboot", self.s.nodes[0])

    def answer(self, action):
        self.s.answer(action, "ABANDON")

    def check(self):
        assert (self.told(), self.s.world.disrupted) == ([MAINTAINED], [])


class AMaintenanceWhoseMessageIsLate(Story):
    size = 1
    ends = {"NODE_OPERATION": "SUCCEEDED"}

    def begin(self):
        self.s.world.dead_targets.add("home")
        self.operate("reboot", self.s.nodes[0])

    def react(self):
        super().react()
        if self.s.now > self.last("NODE_OPERATION").created_at + 3:
            self.s.world.dead_targets.clear()

    def check(self):
        assert self.told() == [MAINTAINED]


class AClusterThatIsRecoveredToItsSize(Story):
    size = 2
    ends = {"CLUSTER_RECOVER": "SUCCEEDED"}

    def begin(self):
        self.s.world.kill(self.s.nodes[0])
        inputs = {"check": True, "check_capacity": True}
        self.s.ask("cluster.recover", cluster_id=self.s.id, inputs=inputs)


class RecoveriesThatWereAskedFor(Story):
    size = 2
    ends = {"NODE_RECOVER": "SUCCEEDED"}

    def begin(self):
        for node, operation in zip(self.s.nodes, ("RECREATE", "REBOOT"), strict=True):
            self.s.ask("node.recover", node_id=node.id, inputs={"operation": operation})

    def check(self):
        recreated, rebooted = self.s.nodes
        assert self.told() == [MAINTAINED] * 2
        assert [key for _, key, _ in self.s.world.removed] == [recreated.id]
        assert {key for _, key in self.s.world.disrupted} == {rebooted.id}


class AStoppedNode(Story):
    """Neither policy touches it, and it serves again when it is started."""

    size, seconds = 2, 20
    ends = {"NODE_OPERATION": "SUCCEEDED"}

    def begin(self):
        self.s.watch_health()
        self.s.attach("capacity")
        self.operate("stop", self.s.nodes[0])

    def react(self):
        super().react()
        (stop, *start) = self.s.actions("NODE_OPERATION")
        if stop.ended and not start and self.s.now > stop.created_at + 15:
            assert self.s.world.registry[stop.target] == "draining"
            self.operate("start", self.s.nodes[0])

    def check(self):
        assert (self.indexes(), self.s.world.removed) == ([1, 2], [])
        assert not self.s.actions("NODE_RECOVER")


# Removals.


class ConsumersWhoAnswerOneByOne(Story):
    size, final_size = 2, 1
    terms = {"hooks": mail(timeout=600, consumers=["app", "logs"])}
    ends = {"CLUSTER_SCALE_IN": "SUCCEEDED"}

    def begin(self):
        self.s.scale(-1)

    def answer(self, action):
        consumer = "logs" if action.hook["consented"] else "app"
        self.s.answer(action, "CONTINUE", consumer=consumer)

    def check(self):
        assert self.last("NODE_DELETE").hook["consented"] == ["app", "logs"]


class AHookThatNobodyAnswers(Story):
    size, final_size = 2, 1
    terms = {"hooks": mail(timeout=30)}
    ends = {"CLUSTER_SCALE_IN": "SUCCEEDED"}

    def begin(self):
        self.s.scale(-1)

    def answer(self, action):
        pass

    def check(self):
        ((removed_at, _, _),) = self.s.world.removed
        assert removed_at >= self.last("NODE_DELETE").created_at + 30


class AVictimThatStays(Story):
    size = 1
    ends = {"CLUSTER_SCALE_IN": "CANCELLED"}

    def begin(self):
        self.s.scale(-1)

    def answer(self, action):
        self.s.answer(action, "ABANDON")

    def check(self):
        assert self.told() == [["termination", "termination_cancelled"]]


class VictimsInErrorOfWhichOneIsDead(Story):
    size, final_size = 2, 0
    ends = {"CLUSTER_SCALE_IN": "SUCCEEDED"}

    def begin(self):
        s = self.s
        for node in s.nodes:
            s.world.kill(node)
            s.ask("node.check", node_id=node.id, inputs={})
        s.settle()
        s.world.machines[s.nodes[0].physical_id].alive = True
        s.scale(-2)

    def check(self):
        heard = {alive: bool(self.s.world.told(key)) for _, key, alive in self.s.world.removed}
        assert heard == {True: True, False: False}


class AVictimOfAnAlarmThatIsBeingUpdated(Story):
    size, final_size = 1, 0
    terms = {"hooks": mail(timeout=600, maintenance=False)}
    ends = {"CLUSTER_SCALE_IN": "SUCCEEDED"}

    def begin(self):
        s = self.s
        fields = {"profile_id": s.store("profile", "box", release=2)}
        s.ask("node.update", node_id=s.nodes[0].id, fields=fields)
        s.settle()
        s.alarm(alarm_id="idle")


class ALeaseThatEndsDuringADrain(Story):
    size, final_size, seconds = 2, 0, 70
    terms = {"hooks": mail(timeout=30), "max_draining": 1}
    ends = {"CLUSTER_SCALE_IN": "SUCCEEDED"}

    def config(self):
        return self.s.book(60, before_end=10)

    def begin(self):
        s = self.s
        s.run_for(25)
        s.scale(-1)
        s.settle()
        s.ask("hook.heartbeat", cluster_id=s.id, token=s.waiting[0].id, timeout=300)

    def answer(self, action):
        pass

    def check(self):
        assert all(abs(at - START - 60) < 15 for at, _, _ in self.s.world.removed)


class ANodeThatTakesAnothersPlace(Story):
    size = 1
    ends = {"CLUSTER_REPLACE_NODES": "SUCCEEDED"}

    def begin(self):
        s = self.s
        fields = {"name": "newcomer", "profile_id": s.cluster.profile_id}
        s.ask("node.create", fields=fields, cluster_id=None)
        s.run_for(3)
        (new,) = (node for node in s.all(Node) if not node.cluster_id)
        s.ask("cluster.replace_nodes", cluster_id=s.id, pairs={s.nodes[0].id: new.id})

    def check(self):
        assert [node.name for node in self.s.nodes] == ["newcomer"]


class AClusterThatIsAbandoned(Story):
    size, final_size, forced = 2, 0, True
    ends = {"CLUSTER_DELETE": "SUCCEEDED"}

    def begin(self):
        self.s.ask("cluster.delete", cluster_id=self.s.id, force=True, abandon=True)

    def check(self):
        assert not self.s.cluster


class APolicyThatIsReplaced(Story):
    size = 1
    ends = {"CLUSTER_REPLACE_POLICY": "SUCCEEDED"}

    def begin(self):
        s = self.s
        s.world.troubles["node_joined"] = "slow"
        swap = {"policy_id": s.attached("deletion")}
        swap["new_policy_id"] = s.store("policy", "senlin.policy.deletion", "1.2")
        s.ask("binding.replace", cluster_id=s.id, **swap)

    def check(self):
        assert self.s.attached("deletion") == self.last(*self.ends).inputs["new_policy_id"]


# Rollouts.


class ARolloutWithProbationAndACheckpoint(Story):
    size = 2
    ends = {"CLUSTER_ROLLOUT": "SUCCEEDED"}

    def begin(self):
        self.s.attach("launch", hooks=mail(timeout=600))
        self.s.watch_health(version="1.3")
        self.s.roll_out(2, ask=self.s.ask, min_ready=3, checkpoints=[50])

    def react(self):
        super().react()
        if "needs_resuming" in self.last("CLUSTER_ROLLOUT").outputs:
            assert sorted(self.releases()) == [1, 2]
            self.s.ask("rollout.resume", cluster_id=self.s.id)

    def check(self):
        assert (self.indexes(), self.releases()) == ([3, 4], [2, 2])
        assert self.s.release_of(self.s.cluster) == 2


class ARolloutThatIsPaused(Story):
    size = 2
    terms = {"max_draining": 1}
    ends = {"CLUSTER_ROLLOUT": "SUCCEEDED"}

    def begin(self):
        self.s.roll_out(2)
        self.s.ask("rollout.pause", cluster_id=self.s.id)

    def react(self):
        super().react()
        rollout = self.last("CLUSTER_ROLLOUT")
        if "needs_resuming" in rollout.outputs and self.s.now > rollout.created_at + 20:
            assert self.releases() == [1, 1, 2]
            self.s.ask("rollout.resume", cluster_id=self.s.id)

    def check(self):
        assert (self.indexes(), self.releases()) == ([3, 4], [2, 2])


class ARolloutWhoseNodeDeclinesOnce(Story):
    size = 1
    ends = {"CLUSTER_ROLLOUT": "SUCCEEDED"}

    def begin(self):
        self.s.roll_out(2)

    def answer(self, action):
        is_first = len(self.s.actions("NODE_DELETE")) == 1
        self.s.answer(action, "DECLINE" if is_first else "CONTINUE")

    def check(self):
        assert (self.indexes(), self.releases()) == ([2], [2])


class ARollbackThatWasAskedFor(Story):
    size = 2
    ends = {"CLUSTER_ROLLOUT": "CANCELLED"}

    def begin(self):
        self.s.roll_out(2)
        while self.releases() != [1, 2, 2]:
            self.advance(1)
        self.s.run_for(3)
        self.s.ask("rollout.rollback", cluster_id=self.s.id)

    def check(self):
        assert (self.releases(), self.s.release_of(self.s.cluster)) == ([1, 1], 1)
        assert self.last("CLUSTER_ROLLOUT").outputs["rolled_back"]


class ARolloutThatFailsAndGoesBack(Story):
    size = 2
    ends = {"CLUSTER_ROLLOUT": "FAILED"}

    def begin(self):
        self.s.roll_out(2, shape="broken", max_failures=1)

    def check(self):
        assert self.indexes() == [1, 2]
        assert self.last("CLUSTER_ROLLOUT").outputs["rolled_back"]


class ARolloutThatIsCancelledAndTrimsItsSurplus(Story):
    size = 2
    ends = {"CLUSTER_ROLLOUT": "CANCELLED"}

    def begin(self):
        rollout = self.s.roll_out(2)
        self.s.run_for(3)
        self.s.cancel(rollout)

    def check(self):
        assert self.indexes() == [1, 2]


# What a cluster does unasked.


class ARepairThatBacksOff(Story):
    size, final_size, seconds = 1, 2, 40
    ends = {"CLUSTER_REPAIR": "SUCCEEDED"}

    def begin(self):
        self.s.attach("capacity", backoff=10, max_backoff=10)
        self.s.world.refusals[1] = "The image is gone."
        self.s.scale(1)

    def react(self):
        super().react()
        if self.s.now > self.last("CLUSTER_SCALE_OUT").created_at + 20:
            self.s.world.refusals.clear()

    def check(self):
        assert len(self.s.world.attempts) <= 7


class ARepairOfADeadNode(Story):
    size, seconds = 2, 20
    ends = {"CLUSTER_REPAIR": "SUCCEEDED"}

    def begin(self):
        self.s.attach("capacity")
        self.s.world.kill(node := self.s.nodes[0])
        self.s.ask("node.check", node_id=node.id, inputs={})

    def check(self):
        assert self.indexes() == [2, 3]


class AReplacementByAge(Story):
    size, seconds = 2, 5
    ends = {"CLUSTER_REPAIR": "SUCCEEDED"}

    def begin(self):
        self.s.now += 1000
        self.s.attach("capacity", max_node_age=1000)

    def check(self):
        assert self.indexes() == [3, 4]


class ARecoveryThatNobodyAskedFor(Story):
    size, seconds = 3, 30
    ends = {"NODE_RECOVER": "SUCCEEDED"}

    def begin(self):
        self.s.watch_health(version="1.3")
        self.s.world.kill(self.s.nodes[0])

    def check(self):
        assert (self.indexes(), len(self.s.actions("NODE_RECOVER"))) == ([1, 2, 3], 1)


class ASuspensionThatRunsOut(Story):
    size, seconds = 3, 50
    ends = {"NODE_RECOVER": "SUCCEEDED"}

    def begin(self):
        s = self.s
        s.watch_health()
        s.ask("cluster.suspend", cluster_id=s.id, processes=["health"], reason="", duration=30)
        s.world.kill(s.nodes[0])

    def check(self):
        assert self.last("NODE_RECOVER").created_at >= self.last("CLUSTER_SUSPEND").created_at + 30


class AnAutoscalerThatShrinks(Story):
    final_size, seconds = 1, 40
    ends = {"CLUSTER_RESIZE": "SUCCEEDED"}

    def begin(self):
        metrics = [{"name": "load", "source": "reported", "target": 1}]
        self.s.report(self.final_size)
        self.s.attach("autoscale", metrics=metrics, interval=2, scale_in_window=6, warm_up=0)

    def react(self):
        super().react()
        self.s.report(self.final_size)

    def check(self):
        assert len(self.s.actions("CLUSTER_RESIZE")) == 1


class AnAutoscalerThatGrows(AnAutoscalerThatShrinks):
    final_size, seconds = 4, 10


# Large actions, between their batches.


class ALargeGrowth(Story):
    size, final_size, batch = 1, 4, 1
    ends = {"CLUSTER_SCALE_OUT": "SUCCEEDED"}

    def begin(self):
        self.s.scale(3)


class ALargeRemoval(Story):
    size, final_size, batch = 4, 1, 1
    ends = {"CLUSTER_SCALE_IN": "SUCCEEDED"}

    def begin(self):
        self.s.scale(-3)


class ALargeRemovalInAQueue(ALargeRemoval):
    terms = {"max_draining": 2}


class ALargeRemovalThatIsCancelled(Story):
    batch = 1
    ends = {"CLUSTER_SCALE_IN": "CANCELLED"}

    def begin(self):
        removal = self.s.scale(-3)
        self.s.settle()
        self.s.cancel(removal)

    def check(self):
        assert self.told() == [["termination", "termination_cancelled"]] * 3


class ALargeOperation(Story):
    batch = 1
    ends = {"CLUSTER_OPERATION": "SUCCEEDED"}

    def begin(self):
        self.operate("reboot")

    def check(self):
        assert self.told() == [MAINTAINED] * 3


class ALargeClusterThatIsDeletedInADrain(Story):
    final_size, batch, forced = 0, 1, True
    ends = {"CLUSTER_DELETE": "SUCCEEDED"}

    def begin(self):
        self.s.scale(-2)
        self.s.settle()
        self.s.ask("cluster.delete", cluster_id=self.s.id, force=True)

    def react(self):
        pass

    def check(self):
        assert not self.s.cluster
