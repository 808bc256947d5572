"""An ordinary Ryu app that knows nothing of the cluster. It bounces packets, and logs what it sees."""

import json
import os

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.ofproto import ofproto_v1_3


class Recorder(app_manager.RyuApp):
    OFP_VERSIONS = [ofproto_v1_3.OFP_VERSION]

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.file = os.open(os.environ["RECORD"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def record(self, what, datapath, detail=None):
        os.write(self.file, (json.dumps([os.getpid(), what, datapath.id, detail]) + "\n").encode())

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def features(self, event):
        datapath = event.msg.datapath
        ofp, parser = datapath.ofproto, datapath.ofproto_parser
        actions = [parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)]
        instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
        datapath.send_msg(parser.OFPFlowMod(datapath, priority=0, instructions=instructions))
        self.record("features", datapath)

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def state(self, event):
        self.record(event.state, event.datapath)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet(self, event):
        message = event.msg
        datapath = message.datapath
        ofp, parser = datapath.ofproto, datapath.ofproto_parser
        actions = [parser.OFPActionOutput(ofp.OFPP_IN_PORT)]
        port = message.match["in_port"]
        datapath.send_msg(parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, port, actions, message.data))
        self.record("packet", datapath, int.from_bytes(message.data[14:18], "big"))

    @set_ev_cls([ofp_event.EventOFPErrorMsg, ofp_event.EventOFPFlowRemoved, ofp_event.EventOFPRoleReply])
    def unexpected(self, event):
        self.record("unexpected", event.msg.datapath, str(event.msg))
