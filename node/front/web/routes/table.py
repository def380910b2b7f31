"""Every group of routes."""

from aiohttp import web

from node.front.remote_show import RemoteShow
from node.front.rig_changes import RigChanges
from node.front.web.live import Live
from node.front.web.routes.exports import ExportRoutes
from node.front.web.routes.files import FileRoutes
from node.front.web.routes.guides import GuideRoutes
from node.front.web.routes.log import log_routes
from node.front.web.routes.rig import RigRoutes
from node.front.web.routes.setup import SetupRoutes
from node.front.web.routes.show import ShowRoutes
from node.front.web.routes.whole_rig import WholeRigRoutes


def api_routes(show: RemoteShow, rig_changes: RigChanges) -> list[web.RouteDef]:
    live = Live(show)
    return [
        *ShowRoutes(show, live).routes(),
        *SetupRoutes(rig_changes).routes(),
        *GuideRoutes(show, live).routes(),
        *RigRoutes(show, rig_changes, live).routes(),
        *WholeRigRoutes(show, rig_changes, live).routes(),
        *FileRoutes(show, rig_changes).routes(),
        *ExportRoutes(show).routes(),
        *log_routes(show),
    ]
