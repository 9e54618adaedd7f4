//! Plays the parts that a bare X server lacks: a file manager and a window manager.

use std::path::Path;
use std::time::{Duration, Instant};

use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    Atom, AtomEnum, ClientMessageEvent, ConnectionExt, EventMask, PropMode, SELECTION_NOTIFY_EVENT,
    SelectionNotifyEvent, WindowClass,
};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;
use x11rb::{CURRENT_TIME, connect};

use super::desktop::{Desktop, PATIENCE};

pub struct Manager {
    x: RustConnection,
    own: u32,
    viewer: u32,
}

impl Manager {
    pub fn new(desktop: &Desktop) -> Self {
        let (x, screen) = connect(Some(&desktop.display)).unwrap();
        let (own, root) = (x.generate_id().unwrap(), x.setup().roots[screen].root);
        x.create_window(
            0,
            own,
            root,
            0,
            0,
            1,
            1,
            0,
            WindowClass::INPUT_ONLY,
            0,
            &Default::default(),
        )
        .unwrap();
        Self {
            x,
            own,
            viewer: desktop.window(),
        }
    }

    pub fn set_minimised(&self, minimised: bool) {
        let (state, hidden) = (
            self.atom("_NET_WM_STATE"),
            [self.atom("_NET_WM_STATE_HIDDEN")],
        );
        let value = &hidden[..minimised.into()];
        self.x
            .change_property32(PropMode::REPLACE, self.viewer, state, AtomEnum::ATOM, value)
            .unwrap();
        self.x.sync().unwrap();
    }

    /// Drags a file onto the viewer, by the XDND protocol.
    pub fn drop_file(&self, path: &Path) {
        let (version, uris) = (5 << 24, self.atom("text/uri-list"));
        self.x
            .set_selection_owner(self.own, self.atom("XdndSelection"), CURRENT_TIME)
            .unwrap();
        self.send("XdndEnter", [self.own, version, uris, 0, 0]);
        self.send(
            "XdndPosition",
            [self.own, 0, 0, CURRENT_TIME, self.atom("XdndActionCopy")],
        );
        let request = self.wait(|event| match event {
            Event::SelectionRequest(request) => Some(request),
            _ => None,
        });
        let list = format!("file://{}\r\n", path.display());
        self.x
            .change_property8(
                PropMode::REPLACE,
                request.requestor,
                request.property,
                uris,
                list.as_bytes(),
            )
            .unwrap();
        let reply = SelectionNotifyEvent {
            response_type: SELECTION_NOTIFY_EVENT,
            sequence: 0,
            time: request.time,
            requestor: request.requestor,
            selection: request.selection,
            target: request.target,
            property: request.property,
        };
        self.x
            .send_event(false, request.requestor, EventMask::NO_EVENT, reply)
            .unwrap();
        self.send("XdndDrop", [self.own, 0, CURRENT_TIME, 0, 0]);
        let finished = self.atom("XdndFinished");
        self.wait(|event| {
            matches!(event, Event::ClientMessage(message) if message.type_ == finished)
                .then_some(())
        });
    }

    fn atom(&self, name: &str) -> Atom {
        self.x
            .intern_atom(false, name.as_bytes())
            .unwrap()
            .reply()
            .unwrap()
            .atom
    }

    fn send(&self, message: &str, data: [u32; 5]) {
        let event = ClientMessageEvent::new(32, self.viewer, self.atom(message), data);
        self.x
            .send_event(false, self.viewer, EventMask::NO_EVENT, event)
            .unwrap();
        self.x.flush().unwrap();
    }

    fn wait<T>(&self, pick: impl Fn(Event) -> Option<T>) -> T {
        let start = Instant::now();
        while start.elapsed() < PATIENCE {
            match self.x.poll_for_event().unwrap().map(&pick) {
                Some(Some(found)) => return found,
                Some(None) => {}
                None => std::thread::sleep(Duration::from_millis(10)),
            }
        }
        panic!("the viewer did not answer the drag");
    }
}
