pub struct Export {}
