use faer::dyn_stack::{MemBuffer, MemStack, StackReq};

/// Scratch memory for faer that only grows.
#[derive(Default)]
pub(crate) struct Workspace(Option<MemBuffer>);

impl Workspace {
    pub fn stack(&mut self, need: StackReq) -> &mut MemStack {
        self.0
            .take_if(|buffer| !MemStack::new(buffer).can_hold(need));
        MemStack::new(self.0.get_or_insert_with(|| MemBuffer::new(need)))
    }
}

impl std::fmt::Debug for Workspace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Workspace")
    }
}

impl Clone for Workspace {
    fn clone(&self) -> Self {
        Self(None)
    }
}
